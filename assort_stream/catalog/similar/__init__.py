"""Which products are alike, by their names, categories and attributes."""
