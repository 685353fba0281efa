"""Files that do not have a row for each order line, rearranged so that they do."""
