"""One process's connections to Kafka, which its threads share."""

from collections.abc import Sequence
from functools import partial
from time import monotonic

from assort_stream.client.inbox import Inbox
from assort_stream.client.replies import DEFAULT_TIMEOUT
from assort_stream.erasure import erase_customer
from assort_stream.messages.feedback import Feedback, encode_feedback
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Update
from assort_stream.settings import Connection
from assort_stream.transport.publisher import Publisher, Raw
from assort_stream.transport.shared_client import SharedClient


class KafkaLink:
    """Making one connects to nothing."""

    def __init__(self, settings: Connection) -> None:
        self._settings, self._publisher = settings, Publisher(settings, linger=False)
        self._inbox = SharedClient(settings.kafka_bootstrap, partial(Inbox, settings), Inbox.close)
        self._has_connected = False

    def connect(self, timeout: float | None) -> None:
        """With no timeout it waits for the attempts, which `connect_timeout` bounds."""
        started = monotonic()
        producer = self._publisher.connect(self._settings.sessions)
        self._inbox.get(timeout)
        producer.get(None if timeout is None else started + timeout - monotonic())
        self._has_connected = True

    def ask(self, session: Session, timeout: float | None) -> Answer:
        assert session.event_id
        started = monotonic()
        if not self._has_connected:
            self.connect(timeout)
        # A first connection takes a dozen round trips, which the default does not allow for.
        deadline = monotonic() + DEFAULT_TIMEOUT if timeout is None else started + timeout
        inbox = self._inbox.get(deadline - monotonic())
        with inbox.expecting([session.event_id]) as (reply,):
            self._publisher.sessions([session], deadline - monotonic())
            return inbox.wait(reply, deadline - monotonic())

    def send_feedback(self, feedback: Feedback, timeout: float | None) -> None:
        record: Raw = (*encode_feedback(feedback), [])
        seconds = DEFAULT_TIMEOUT if timeout is None else timeout
        self._publisher.send(self._settings.feedback, [record], seconds)

    def erase(self, customer: str, timeout: float | None) -> None:
        seconds = self._settings.connect_timeout if timeout is None else max(timeout, 0.001)
        erase_customer(self._settings, self._publisher, customer, seconds)

    def publish(self, updates: Sequence[Update]) -> None:
        self._publisher.updates(updates)

    def close(self) -> None:
        self._inbox.close()
        self._publisher.close()
