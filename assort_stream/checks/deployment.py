"""What the checks look at. Each part is fetched once, by the first check that needs it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing
from functools import cached_property
from typing import Self, TypeVar

from assort_stream.checks.finding import CannotCheck, Finding
from assort_stream.errors import AssortError, BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.updates import Placement
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport.inspection import BrokerFacts, GroupFacts, Inspector, TopicFacts

_Server = TypeVar("_Server", Inspector, ModelStore)


class Deployment:
    """`offered_items` gives the ids of the catalogue's items that are in stock."""

    def __init__(
        self,
        settings: Connection,
        offered_items: Callable[[], Collection[str]],
        placements: Callable[[], Mapping[str, Placement]] = dict,
    ) -> None:
        self.settings, self.offered_items = settings, offered_items
        self.placements = placements
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def kafka(self) -> Inspector:
        return _reached(self._kafka)

    @property
    def store(self) -> ModelStore:
        return _reached(self._store)

    @cached_property
    def brokers(self) -> list[BrokerFacts]:
        return self.kafka.brokers()

    @cached_property
    def topics(self) -> dict[str, TopicFacts]:
        self._require_a_broker()
        return {name: self.kafka.topic(name) for name in self.settings.topics}

    @cached_property
    def group(self) -> GroupFacts:
        self._require_a_broker()
        return self.kafka.group(self.settings.group)

    @cached_property
    def default_model(self) -> SegmentRecord | BadInput | None:
        ((_, value),) = self.store.segments([DEFAULT])
        try:
            return SegmentRecord.decode(value) if isinstance(value, bytes) else value
        except BadInput as error:
            return error

    def _require_a_broker(self) -> None:
        if all(broker.fault for broker in self.brokers):
            problem = "the bootstrap address answers, but no broker does at its advertised address"
            remedy = "Set the brokers' advertised.listeners to addresses that workers can reach."
            raise CannotCheck(Finding("error", "kafka-unreachable", problem, remedy))

    @cached_property
    def _kafka(self) -> Inspector | Finding:
        remedy = "Check that Kafka runs, and ASSORT_KAFKA_BOOTSTRAP and the login settings."
        return self._open(Inspector, "kafka-unreachable", remedy)

    @cached_property
    def _store(self) -> ModelStore | Finding:
        remedy = "Check that Redis runs, ASSORT_REDIS_URL, and what its user is allowed."
        return self._open(ModelStore.open, "redis-unreachable", remedy)

    def _open(
        self, connect: Callable[[Connection], _Server], code: str, remedy: str
    ) -> _Server | Finding:
        try:
            return self._closing.enter_context(closing(connect(self.settings)))
        except AssortError as error:
            return Finding("error", code, str(error), remedy)


def _reached(server: _Server | Finding) -> _Server:
    if isinstance(server, Finding):
        raise CannotCheck(server)
    return server
