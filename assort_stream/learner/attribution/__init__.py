"""Crediting purchases to the answers of learning placements."""
