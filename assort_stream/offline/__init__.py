"""From a shop's transaction log to candidate assortments and fitted models."""
