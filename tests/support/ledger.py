"""Counts every event through the worker."""

import time
from collections import Counter
from threading import Event, Thread

from tests.support.shop import eventually, unpack


class Ledger:
    """Sends numbered events, one in twenty of them bad, for as long as the `with` block lasts."""

    def __init__(self, shop, per_second=1500):
        self._shop, self._pause = shop, 50 / per_second
        self._done, self._sent, self._seen, self._read = Event(), [], Counter(), [0, 0]
        self._thread = Thread(target=self._send)

    def __enter__(self):
        self.seen()  # connects the readers
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    def _send(self):
        deadline = time.monotonic() + 900
        while not self._done.wait(self._pause) and time.monotonic() < deadline:
            for number in range(len(self._sent), len(self._sent) + 50):
                event = {"event_id": number, "session_id": f"s{number}" if number % 20 else None}
                self._sent.append(self._shop.send(event, b"%d" % number))

    def seen(self):
        for which, reader in enumerate((self._shop.results, self._shop.dead_letters)):
            records = reader()
            self._seen.update(int(unpack(r)["event_id"]) for r in records[self._read[which] :])
            self._read[which] = len(records)
        return self._seen

    def wait_for_progress(self):
        """Until an event that has not been sent yet is answered."""
        mark = len(self._sent)
        eventually(lambda: max(self.seen(), default=-1) > mark, 120)

    def settle(self):
        """Wait until none is missing and all are committed. Returns how many came twice."""
        for future in self._sent:
            future.get(120)
        eventually(lambda: len(self.seen()) == len(self._sent), 120)
        eventually(lambda: self._shop.committed() >= len(self._sent), 120)
        assert set(self.seen()) == set(range(len(self._sent)))
        repeats = self.seen().total() - len(self._sent)
        print(f"{len(self._sent):,} events, none lost, {repeats:,} repeated")
        return repeats
