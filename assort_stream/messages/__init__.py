"""What is on the topics and in Redis, and its encodings. schemas/ is generated from these types."""
