"""The HTTP API: the same answers as over Kafka, for one request each."""
