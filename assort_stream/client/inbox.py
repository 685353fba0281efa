"""Waiting for the answers to one's own events."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import contextmanager, suppress

from assort_stream.client.replies import answer_of
from assort_stream.errors import BadInput, Unavailable
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.sessions import Answer
from assort_stream.settings import Connection
from assort_stream.transport.listener import TopicListener
from assort_stream.transport.records import Record


class Inbox:
    """Reads every result and dead letter from now on, and hands over the expected ones."""

    def __init__(self, settings: Connection) -> None:
        self._settings = settings
        self._expected: dict[str, Future[Answer]] = {}
        self._listener = TopicListener(
            settings, [settings.assortments, settings.dead_letters], self._hand_over
        )

    @contextmanager
    def expecting(self, event_ids: Sequence[str]) -> Iterator[list[Future[Answer]]]:
        """Enter this before sending the events."""
        replies: list[Future[Answer]] = [Future() for _ in event_ids]
        self._expected.update(zip(event_ids, replies, strict=True))
        try:
            yield replies
        finally:
            for event_id in event_ids:
                self._expected.pop(event_id, None)

    def wait(self, reply: Future[Answer], timeout: float) -> Answer:
        try:
            return reply.result(timeout)
        except TimeoutError:
            raise Unavailable(
                f"no answer in time: is a worker reading {self._settings.sessions}, and ready?"
            ) from None

    def close(self) -> None:
        self._listener.close()

    def _hand_over(self, record: Record) -> None:
        if not self._expected:
            return
        # Other people's records may be anything, and a result may arrive twice.
        with suppress(ValueError, InvalidStateError):
            fields = wire.decode(record.value, MAX_RECORD_BYTES)
            if reply := self._expected.get(str(fields.get("event_id"))):
                if record.topic == self._settings.assortments:
                    reply.set_result(answer_of(fields))
                else:
                    cause = dict(record.headers).get("error") or b""
                    reply.set_exception(BadInput(cause.decode(errors="replace")))
