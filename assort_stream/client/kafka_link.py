"""One process's connections to Kafka, which its threads share."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, InvalidStateError, wait
from contextlib import suppress
from time import monotonic
from typing import Any

from assort_stream.client.inbox import Inbox
from assort_stream.client.replies import DEFAULT_TIMEOUT
from assort_stream.messages.feedback import Feedback, encode_feedback
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Update
from assort_stream.settings import Connection
from assort_stream.transport import connect
from assort_stream.transport.publisher import Publisher, Raw
from assort_stream.transport.shared_client import SharedClient


class KafkaLink:
    """Making one connects to nothing."""

    def __init__(self, settings: Connection) -> None:
        self._settings, self._publisher = settings, Publisher(settings, linger=False)
        self._inbox = SharedClient(settings.kafka_bootstrap, self._open_inbox, Inbox.close)
        self._broker_answered: Future[None] = Future()
        self._is_first_connection = True

    def ask(self, session: Session, timeout: float | None) -> Answer:
        assert session.event_id
        started = monotonic()
        if self._is_first_connection and self._wait_for_first_connection(timeout):
            started = monotonic()
        deadline = started + (DEFAULT_TIMEOUT if timeout is None else timeout)
        inbox = self._inbox.get(deadline - monotonic())
        with inbox.expecting([session.event_id]) as (reply,):
            self._publisher.sessions([session], deadline - monotonic())
            return inbox.wait(reply, deadline - monotonic())

    def send_feedback(self, feedback: Feedback, timeout: float | None) -> None:
        record: Raw = (*encode_feedback(feedback), [])
        seconds = DEFAULT_TIMEOUT if timeout is None else timeout
        self._publisher.send(self._settings.feedback, [record], seconds)

    def publish(self, updates: Sequence[Update]) -> None:
        self._publisher.updates(updates)

    def close(self) -> None:
        self._inbox.close()
        self._publisher.close()

    def _wait_for_first_connection(self, timeout: float | None) -> bool:
        """False if no broker answers within `timeout`.

        Connecting takes a dozen round trips, which a timeout chosen for one answer does not allow
        for. So a broker that is there gets the connect timeout for them, once.
        """
        opening: list[Future[Any]] = [
            self._inbox.start(),
            self._publisher.connect(self._settings.sessions),
        ]
        if not wait([self._broker_answered, *opening], timeout, FIRST_COMPLETED).done:
            return False
        if self._broker_answered.done():
            wait(opening, self._settings.connect_timeout)
            self._is_first_connection = False
        for attempt in opening:
            if attempt.done():
                attempt.result()  # raises why it failed
        return True

    def _open_inbox(self) -> Inbox:
        if not self._broker_answered.done():
            with connect.admin(self._settings), suppress(InvalidStateError):
                self._broker_answered.set_result(None)
        return Inbox(self._settings)
