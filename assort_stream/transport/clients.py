"""kafka-python's consumer and producer, with their faults mended."""

from contextlib import suppress
from functools import partial
from time import monotonic, sleep
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError, KafkaTimeoutError
from kafka.util import Timer

from assort_stream.transport.fetching import FetchedRecords

# Event Hubs hangs up on a request above 1,046,528 bytes.
SAFE_REQUEST_BYTES = 1_000_000
_IDLE_POLL_MS = 5
_QUIET_SECONDS = 1.0
_QUIET_FETCH_MS = 450  # just short of what network.py takes for a silent broker
_UNASSIGNED_SECONDS = 0.1


class Consumer(KafkaConsumer):  # type: ignore[misc]
    """A record that cannot be parsed comes out of `poll` as an Unreadable."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._fetcher.PartitionRecords = partial(FetchedRecords, {})
        # If a fetch returns just as poll() begins, poll() takes itself for idle and sleeps this
        # long. Set after construction, it shortens only that sleep: retries keep their own copy.
        self.config["retry_backoff_ms"] = _IDLE_POLL_MS
        self._active_at, self._is_quiet = monotonic(), False
        self._usual_fetches = self._fetcher._create_fetch_requests
        self._fetcher._create_fetch_requests = self._fetches

    def wait_for_records(self, timeout_ms: int, max_records: int | None = None) -> Any:
        """`poll`, for a loop that follows a topic. If that is quiet, it waits for half a second.

        The broker answers a waiting fetch as soon as there is a record, so a longer wait costs no
        latency, and saves most of what an idle process spends.
        """
        self._is_quiet = monotonic() - self._active_at > _QUIET_SECONDS and not self.paused()
        if not self._is_quiet:
            batch = self.poll(timeout_ms, max_records)
        else:  # it returns with the fetch, so the caller's own requests do not queue behind one
            most = max_records or self.config["max_poll_records"]
            batch = self._poll_once(Timer(_QUIET_FETCH_MS + timeout_ms), most)
            if not self.assignment():
                sleep(_UNASSIGNED_SECONDS)
        if batch:
            self._active_at = monotonic()
        self._is_quiet = False
        return batch

    def seek(self, partition: Any, offset: int) -> None:
        self._active_at = monotonic()
        super().seek(partition, offset)

    def close(self, autocommit: bool = True, timeout_ms: int | None = None) -> None:
        """If leaving the group fails, kafka-python leaves its thread running."""
        try:
            super().close(autocommit, timeout_ms)
        finally:
            self._client.close()

    def _fetches(self) -> Any:
        """A fetch waits long only if it has every partition, or the others would wait for it."""
        requests = self._usual_fetches()
        if self._is_quiet and len(self._fetcher._fetchable_partitions()) == len(self.assignment()):
            for request, _ in requests.values():
                request.max_wait_ms = max(request.max_wait_ms, _QUIET_FETCH_MS)
        return requests


class Producer(KafkaProducer):  # type: ignore[misc]
    """No call waits for longer than `delivery_timeout_ms`. After a timeout, close it."""

    _closed: bool

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # The sender's copy limits how many batches share a request. One large record still goes.
        limits = self._sender.config
        limits["max_request_size"] = min(limits["max_request_size"], SAFE_REQUEST_BYTES)

    def send_offsets_to_transaction(self, offsets: Any, group_metadata: Any) -> None:
        self._finish(self._transaction_manager.send_offsets_to_transaction(offsets, group_metadata))

    def commit_transaction(self) -> None:
        self._finish(self._transaction_manager.begin_commit())

    def abort_transaction(self) -> None:
        self._finish(self._transaction_manager.begin_abort())

    def close(self, timeout: float | None = None, null_logger: bool = False) -> None:
        """With records still unsent, kafka-python raises and leaves its thread running."""
        if getattr(self, "_closed", True):  # or never opened
            return
        with suppress(KafkaError):
            super().close(self.config["delivery_timeout_ms"] / 1000 if timeout is None else timeout)
        if not self._closed:
            self._closed = True
            self._sender.force_close()

    def _finish(self, request: Any) -> None:
        self._sender.wakeup()
        if not request.wait(timeout_ms := self.config["delivery_timeout_ms"]):
            raise KafkaTimeoutError(f"the transaction got no answer within {timeout_ms / 1000:g} s")
