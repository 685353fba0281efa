"""Enrolling visitors in experiments, keeping their orders, and the statistics."""
