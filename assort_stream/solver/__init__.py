"""The paper, usable alone: searches over thresholds, and the oracles that answer them."""
