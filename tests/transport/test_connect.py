"""What the clients made from the settings rely on in kafka-python."""

import time
from types import SimpleNamespace

from kafka.consumer import group

from assort_stream.transport import connect


def test_a_poll_with_no_fetch_under_way_only_dozes_and_retries_still_back_off(shop, monkeypatch):
    naps = []
    clock = SimpleNamespace(**vars(time) | {"sleep": naps.append})
    with connect.consumer(shop.settings) as consumer:
        monkeypatch.setattr(group, "time", clock)
        while not naps:
            consumer.poll(200)
        assert max(naps) == 0.005
        assert consumer._fetcher.config["retry_backoff_ms"] == 100
