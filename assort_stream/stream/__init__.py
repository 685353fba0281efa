"""Everything that talks to Kafka: the worker, its health and metrics, and the client."""
