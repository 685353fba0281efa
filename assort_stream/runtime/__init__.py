"""What every process needs: health and metrics over HTTP, logs and signals."""
