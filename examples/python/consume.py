"""Print each answer until Ctrl-C: python consume.py"""

import json
import os
import sys
from contextlib import closing, suppress

import msgpack
from confluent_kafka import Consumer

prefix = os.environ.get("ASSORT_PREFIX", "assort")
consumer = Consumer(
    {
        "bootstrap.servers": os.environ.get("ASSORT_KAFKA_BOOTSTRAP", "127.0.0.1:9092"),
        "group.id": f"{prefix}.storefront-python",
        "auto.offset.reset": "earliest",
        "isolation.level": "read_committed",  # hides what an exactly-once worker aborted
    }
)
consumer.subscribe([f"{prefix}.assortments"])

with closing(consumer), suppress(KeyboardInterrupt):
    while True:
        if (record := consumer.poll(1)) is None:
            continue
        if record.error():
            print(record.error(), file=sys.stderr)
            continue
        is_json = dict(record.headers())["content-type"] == b"application/json"
        answer = (json.loads if is_json else msgpack.unpackb)(record.value())
        print(answer["event_id"], answer["session_id"], *answer["items"], flush=True)
