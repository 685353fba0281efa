"""The worker's yardstick: consume, produce, wait and commit, with its client and settings.

With --bulk it fills the producer's batches as the worker does, and calls no `send` for each record.
"""

import sys

from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings import Settings
from assort_stream.transport import connect
from assort_stream.transport.bulk import send_all
from assort_stream.transport.records import Headers


def main(in_bulk: bool) -> None:
    settings, stop = Settings.load(), stop_on_signals()
    group = {"group_id": settings.group, "max_poll_records": settings.batch_size}
    with connect.consumer(settings, **group) as consumer, connect.producer(settings) as producer:
        consumer.subscribe([settings.sessions])
        send, topic, headers = producer.send, settings.assortments, Headers()
        while not stop.is_set():
            if batch := consumer.poll(200):
                records = [record for some in batch.values() for record in some]
                if in_bulk:
                    sent = send_all(producer, [(topic, r.key, r.value, headers) for r in records])
                else:
                    sent = [send(topic, r.value, r.key) for r in records]
                producer.flush()
                if not all(future.succeeded() for future in sent):
                    sys.exit("a send failed")
                consumer.commit_async()


if __name__ == "__main__":
    main("--bulk" in sys.argv)
