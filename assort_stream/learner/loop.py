"""The learner's loop: bring the catalogue up to date, then run each step in turn."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from math import inf
from time import monotonic
from typing import Any

import structlog

from assort_stream.errors import Unavailable
from assort_stream.learner import metrics
from assort_stream.learner.attribution.expiry import ExpireFeedback
from assort_stream.learner.attribution.sessions import file_by_session
from assort_stream.learner.attribution.step import AttributePurchases
from assort_stream.learner.clicks.step import CountClicks, queue_clicks
from assort_stream.learner.definitions import Definitions
from assort_stream.learner.experiments.archiving import ArchiveExperiments
from assort_stream.learner.experiments.ledger import enter_in_ledgers
from assort_stream.learner.experiments.step import EnrolVisitors
from assort_stream.learner.feedback.step import StoreFeedback
from assort_stream.learner.orders.step import FollowOrders
from assort_stream.learner.runs import Runs
from assort_stream.learner.step import Context, Share, Step
from assort_stream.settings import Settings
from assort_stream.store.keys import LearnedKeys
from assort_stream.store.transaction import Fenced, RedisFull
from assort_stream.transport.readers import Readers
from assort_stream.transport.registry import decoder_for

log = structlog.get_logger()

STEPS: list[Callable[[Context], Step]] = [
    FollowOrders,
    partial(StoreFeedback, writers=[file_by_session, enter_in_ledgers, queue_clicks]),
    AttributePurchases,
    ExpireFeedback,
    EnrolVisitors,
    ArchiveExperiments,
    CountClicks,
]

_CHECK_TOPICS_SECONDS = 5.0
_FULL_SECONDS = 3.0  # without a refusal, after which Redis has room again


class StepLoop:
    def __init__(self, settings: Settings, readers: Readers) -> None:
        self._settings, self._readers, self._keys = settings, readers, LearnedKeys(settings.prefix)
        names = settings.updates, settings.assortments, settings.feedback
        self._topics, self._checked_at = {n: readers.describe(n) for n in names}, monotonic()
        decoder, self._updates = decoder_for(settings), readers.open(settings.updates)
        self._updates.start({p.partition: 0 for p in self._topics[settings.updates].partitions})
        self._definitions = Definitions(self._updates, decoder)
        self._runs = Runs(self._keys, self._definitions, self._topics[settings.feedback])
        self._steps: list[Step] = []
        self._open_steps, self._refused_at = ExitStack(), -inf
        self._owned: frozenset[int] | None = None

    @property
    def is_current(self) -> bool:
        return self._definitions.is_current

    def turn(self, client: Any, owned: frozenset[int]) -> bool:
        """`owned` are its partitions of the answers. Returns whether there is more to do now."""
        self._check_topics()
        if owned != self._owned:
            self._make_steps(owned)
        if not self._runs.refresh(client):
            return True
        is_busy = False
        for step in self._steps:
            try:
                is_busy |= step.run(client)
            except RedisFull:  # a later step may be the one that makes room
                self._note_refusal()
            except Fenced:
                self._owned = None
                return True
        metrics.REDIS_FULL.set(monotonic() - self._refused_at < _FULL_SECONDS)
        return is_busy

    def close(self) -> None:
        self._open_steps.close()
        self._updates.close()

    def _make_steps(self, owned: frozenset[int]) -> None:
        """The feedback's partitions are dealt out along with those of the answers."""
        settings = self._settings
        answers, feedback = self._topics[settings.assortments], self._topics[settings.feedback]
        numbers = (p.partition for p in feedback.partitions)
        dealt = frozenset(n for n in numbers if n % len(answers.partitions) in owned)
        context = Context(
            settings, self._keys, self._readers, self._definitions, self._runs,
            Share(answers, owned), Share(feedback, dealt),
        )  # fmt: skip
        self._open_steps.close()
        self._steps = [self._open_steps.enter_context(closing(make(context))) for make in STEPS]
        self._owned = owned

    def _check_topics(self) -> None:
        if monotonic() - self._checked_at > _CHECK_TOPICS_SECONDS:
            self._checked_at = monotonic()
            for name, topic in self._topics.items():
                if self._readers.describe(name) != topic:
                    raise Unavailable(f"{name} was recreated, or has gained partitions")

    def _note_refusal(self) -> None:
        if monotonic() - self._refused_at > _FULL_SECONDS:
            log.error(
                "Redis is full, so feedback waits in Kafka",
                remedy="raise maxmemory, or see `assort-stream learned memory`",
            )
        self._refused_at = monotonic()
