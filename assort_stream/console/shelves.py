"""Answering a session inside the console, with the worker's code and without Kafka."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from threading import Event, Lock, Thread
from typing import Any

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import AssortError, Unavailable
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.wire import Decoder
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.explaining import Explainer
from assort_stream.ops.rule_costs import RuleCost, rule_costs, sample_sessions
from assort_stream.serving.answers import answer_one
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.store.source import Models
from assort_stream.transport.records import Record

_CACHE_BYTES = 256 << 20
_REFRESH_SECONDS = 2.0
_NO_REDIS = "the customer's model cannot be read while Redis is down"


class Shelves:
    """Any thread may ask. One thread gives it the updates, and only that one may read `view`."""

    def __init__(self, settings: Connection) -> None:
        self.view, self._lock, self._closed = CatalogView(), Lock(), Event()
        self._explainer = Explainer(self.view)
        self._catalog = self._explainer.catalog
        self._settings, self._tried_redis = settings, Event()
        self._opened: tuple[ModelStore, Models] | None = None
        self._connect_fault: str | None = None

    @property
    def redis_fault(self) -> str | None:
        return self._opened[1].outage if self._opened else self._connect_fault

    def take(self, records: Iterable[Record], decode: Decoder) -> None:
        with self._lock:
            for record in records:
                if update := self.view.take(record, decode):
                    self._catalog.apply(update)

    def index(self) -> None:
        """Index what has been taken now, so that the next answer need not."""
        with self._lock:
            self._catalog.snapshot(0)

    def start(self) -> None:
        """Connect to Redis, and keep the models fresh until it is closed."""
        Thread(target=self._watch, name="models", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def answer(self, session: Session) -> tuple[Answer, dict[str, Any]]:
        """The answer and why. A learning placement gives its best guess, and does not explore."""
        with self._current() as (_, models, snapshot):
            (model,) = models.for_sessions([session], snapshot)
            if models.outage:  # a worker would fall back, but that is not this customer's shelf
                raise Unavailable(_NO_REDIS)
            if model is None:
                raise Unavailable("Redis holds no model to use, so run `assort-stream load`")
            if snapshot.likeness:
                snapshot.likeness.wait()
            learned, following = models.learned, models.trend.following(snapshot)
            best_guess = learned.draws(snapshot, explore=False)
            follow = following.follow if following else None
            answer = answer_one(session, snapshot, model, best_guess, follow)
            return answer, self._explainer.explain(session, model, answer, learned, following)

    def costs_of_rules(self, placement: str) -> list[RuleCost]:
        with self._current() as (store, models, snapshot):
            sessions = sample_sessions(store, snapshot, models, placement)
            return rule_costs(snapshot, models, placement, sessions)

    @contextmanager
    def _current(self) -> Iterator[tuple[ModelStore, Models, Snapshot]]:
        """Orders are read only when someone asks, so an idle console costs Redis nothing more."""
        self._tried_redis.wait()
        if self._opened is None:
            raise Unavailable(_NO_REDIS)
        store, models = self._opened
        with self._lock:
            snapshot = self._catalog.snapshot(0)
            models.trend.refresh(snapshot, offline=models.outage is not None)
            yield store, models, snapshot

    def _watch(self) -> None:
        while not (self._tried_redis.is_set() and self._closed.is_set()):
            try:
                with closing(ModelStore.open(self._settings)) as store:
                    guests = self._settings.placeholder_ids
                    models = Models(store, self._catalog.vocabulary, _CACHE_BYTES, guests)
                    self._opened = store, models
                    self._tried_redis.set()
                    models.watch(self._closed, _REFRESH_SECONDS)
            except AssortError as error:
                self._connect_fault = str(error)
            finally:
                self._tried_redis.set()
            self._closed.wait(_REFRESH_SECONDS)
