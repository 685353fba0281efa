"""Weights, the trend and learned factors, as values. Nothing here does any I/O."""
