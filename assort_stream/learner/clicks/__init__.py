"""Counting how often the answers of each placement and arm are clicked."""
