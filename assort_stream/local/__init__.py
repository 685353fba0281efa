"""Embedded servers and the demo: for trying things out on one machine, never for production."""
