"""The worker's yardstick: consume, produce, wait and commit, with its client and settings."""

import sys

from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings import Settings
from assort_stream.transport import connect


def main() -> None:
    settings, stop = Settings.load(), stop_on_signals()
    group = {"group_id": settings.group, "max_poll_records": settings.batch_size}
    with connect.consumer(settings, **group) as consumer, connect.producer(settings) as producer:
        consumer.subscribe([settings.sessions])
        send, topic = producer.send, settings.assortments
        while not stop.is_set():
            if batch := consumer.poll(200):
                sent = [send(topic, r.value, r.key) for records in batch.values() for r in records]
                producer.flush()
                if not all(future.succeeded() for future in sent):
                    sys.exit("a send failed")
                consumer.commit_async()


if __name__ == "__main__":
    main()
