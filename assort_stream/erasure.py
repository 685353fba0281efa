"""Forgetting a customer everywhere, for the client, the HTTP API and `erase` alike."""

from contextlib import closing, suppress

from assort_stream.messages.base import Message
from assort_stream.messages.feedback import Erasure, encode_feedback
from assort_stream.messages.fields import Id
from assort_stream.settings import Connection
from assort_stream.store import erasure
from assort_stream.store.connection import RedisConnection
from assort_stream.store.experiments import forget
from assort_stream.store.keys import LearnedKeys
from assort_stream.transport.publisher import Publisher
from assort_stream.transport.topics import TopicMissing


class _Named(Message):
    customer_id: Id


def checked_customer(customer_id: str | int | bytes) -> str:
    """The id as messages spell it. Raises BadInput."""
    return _Named.of({"customer_id": customer_id}, strict=True).customer_id


def erase_customer(
    settings: Connection, publisher: Publisher, customer: str, seconds: float
) -> None:
    """It is safe to repeat, and must be repeated after it has raised Unavailable.

    Redis forgets them now. The message on the feedback topic makes that last, if Redis is lost
    and learners read their orders again. Each wait for a server may take `seconds`.
    """
    with closing(RedisConnection(settings, seconds)) as connection:
        erasure.erase(connection, settings.prefix, customer)
        with connection.client() as client:
            forget(client, LearnedKeys(settings.prefix), customer)
    key, value = encode_feedback(Erasure.of_customer(customer))
    with suppress(TopicMissing):  # so it holds no order of theirs
        publisher.send(settings.feedback, [(key, value, [])], seconds)
