"""The one place that reads files: tables as people and spreadsheets really save them."""
