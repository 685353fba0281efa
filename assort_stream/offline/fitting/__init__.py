"""MNL weights, fitted to sales or to impressions."""
