"""The serving process: its loop, its copy of the catalogue, its health and its metrics."""
