"""The published schemas, and the code that writes them: `python -m schemas`. Not installed."""
