"""Candidate assortments, mined from baskets."""
