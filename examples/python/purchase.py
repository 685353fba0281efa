"""Report an order, for learning and experiments: python purchase.py ORDER SESSION ITEM..."""

import json
import os
import sys

from confluent_kafka import Producer

order_id, session_id, *items = sys.argv[1:]
prefix = os.environ.get("ASSORT_PREFIX", "assort")
servers = os.environ.get("ASSORT_KAFKA_BOOTSTRAP", "127.0.0.1:9092")
producer = Producer({"bootstrap.servers": servers, "delivery.timeout.ms": 10_000})

# Feedback may have any key, or none. Sending an order again does no harm.
order = {"type": "purchase", "order_id": order_id, "session_id": session_id}
failures = []
producer.produce(
    f"{prefix}.feedback",
    value=json.dumps(order | {"items": [{"id": item, "quantity": 1} for item in items]}),
    on_delivery=lambda error, _: failures.append(error) if error else None,
)
producer.flush()  # it does not raise for a record that was lost
if failures:
    sys.exit(f"not sent: {failures[0]}")
