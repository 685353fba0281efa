"""All of Kafka: connections, topics, delivery, and every workaround for kafka-python."""
