"""Enrolling visitors in experiments, booking their orders, and the statistics."""
