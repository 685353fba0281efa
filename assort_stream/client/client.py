"""A small client for Python storefronts and model pipelines."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from threading import Lock
from time import monotonic
from typing import Any, Self
from uuid import uuid4

from assort_stream.client.inbox import Inbox
from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import encode_record
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import update_of
from assort_stream.models.store import ModelStore
from assort_stream.settings import Connection
from assort_stream.transport.publisher import Publisher


class Client:
    """Connects on first use. Threads may share one; a forked process needs its own.

    Keyword arguments are the connection settings of docs/settings.md, in lower case, such as
    `kafka_bootstrap` and `redis_url`. What is not given comes from the environment.
    Every method raises `BadInput` for what is wrong, and `Unavailable` for what does not answer.
    """

    def __init__(self, **settings: Any) -> None:
        self._settings = Connection.load(**settings)
        self._publisher = Publisher(self._settings)
        self._inbox: Inbox | None = None
        self._lock = Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ask(
        self,
        session_id: str | int,
        *,
        customer_id: str | int | None = None,
        segment: str | None = None,
        placement: str = DEFAULT,
        exclude: Iterable[str | int] = (),
        timeout: float = 5.0,
    ) -> Answer:
        """Send one event and wait for its answer. `timeout` starts once the client is connected.

        An event that the worker refuses raises BadInput with the worker's reason.
        """
        if isinstance(exclude, str):
            raise BadInput("exclude must be a list of ids, not one string")
        event_id = uuid4().hex
        session = Session.of(
            {
                "event_id": event_id,
                "session_id": session_id,
                "customer_id": customer_id,
                "segment": segment,
                "placement": placement,
                "exclude": list(exclude),
            }
        )
        with self._lock:
            inbox = self._inbox = self._inbox or Inbox(self._settings)
        with inbox.expecting([event_id]) as (reply,):
            deadline = monotonic() + timeout
            self._publisher.sessions([session], timeout)
            return inbox.wait(reply, deadline - monotonic())

    def publish(self, updates: Iterable[Mapping[str, Any]]) -> None:
        """Validate all of these update messages, then publish them and wait for the broker."""
        self._publisher.updates([update_of(dict(fields)) for fields in updates])

    def write_models(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Validate all of these Redis records, then write them.

        Each also has a `type`, "segment" or "customer", and an `id`.
        """
        encoded = [encode_record(dict(fields)) for fields in records]
        with closing(ModelStore.open(self._settings)) as store:
            store.write(encoded)

    def close(self) -> None:
        with self._lock:
            if self._inbox:
                self._inbox.close()
                self._inbox = None
            self._publisher.close()
