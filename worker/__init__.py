"""The deployable worker. The code is in assort_stream; this folder is not installed."""
