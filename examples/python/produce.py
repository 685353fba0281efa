"""Send one session event: python produce.py SESSION CUSTOMER"""

import os
import sys
from uuid import uuid4

import msgpack
from confluent_kafka import Producer

session_id, customer_id = sys.argv[1:]
prefix = os.environ.get("ASSORT_PREFIX", "assort")
producer = Producer(
    {
        "bootstrap.servers": os.environ.get("ASSORT_KAFKA_BOOTSTRAP", "127.0.0.1:9092"),
        "partitioner": "murmur2_random",  # Java's hash; librdkafka's default is CRC32
        "enable.idempotence": True,
        "delivery.timeout.ms": 10_000,
    }
)

event = {"event_id": uuid4().hex, "session_id": session_id, "customer_id": customer_id}
failures = []
producer.produce(
    f"{prefix}.sessions",
    key=session_id,
    value=msgpack.packb(event),
    on_delivery=lambda error, _: failures.append(error) if error else None,
)
producer.flush()  # it does not raise for a record that was lost
if failures:
    sys.exit(f"not sent: {failures[0]}")
print(event["event_id"])
