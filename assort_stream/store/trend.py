"""The shop's trend as a worker holds it, kept current from the learners' log of orders."""

from collections.abc import Callable
from math import inf
from struct import error as StructError
from threading import Lock
from time import monotonic, thread_time

import structlog

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable, one_line
from assort_stream.messages.fit import Fit
from assort_stream.models.trend import Following, Trend
from assort_stream.models.weights import Segment
from assort_stream.store.orders import LogRewound, OrderKeys
from assort_stream.store.records import ModelStore

log = structlog.get_logger()

_SHARE_OF_TIME = 0.02  # that goes on new vectors while orders keep coming
_LONGEST_REST_SECONDS = 1.2  # whatever that costs, so that an order shows within three seconds


class TrendSource:
    """Any thread may ask. Redis is left alone while no placement reads orders."""

    def __init__(
        self, store: ModelStore, vocabulary: Vocabulary, shop: Callable[[], Segment | None]
    ) -> None:
        """`shop` gives the default segment, whose record says what the fit holds."""
        self._store, self._keys = store, OrderKeys(store.prefix)
        self._vocabulary, self._shop, self._lock = vocabulary, shop, Lock()
        self._start_over(None)
        self._following: Following | None = None
        self._fault: str | None = None
        self._read_at, self._rest_until = monotonic(), -inf

    @property
    def staleness(self) -> float:
        """Seconds for which the log has been needed, and could not be read."""
        return monotonic() - self._read_at if self._fault else 0.0

    def following(self, snapshot: Snapshot, offline: bool = False) -> Following | None:
        """None where no placement reads orders. The first call waits for Redis, unless offline."""
        if not snapshot.reads_orders:
            return None
        if self._following is None:
            self.refresh(snapshot, offline)
        return self._following

    def keep_current(self, snapshot: Snapshot, offline: bool) -> None:
        """For a thread that calls often. With a large catalogue, it lets some calls pass."""
        if monotonic() >= self._rest_until:
            started = thread_time()
            self.refresh(snapshot, offline)
            rest = min((thread_time() - started) / _SHARE_OF_TIME, _LONGEST_REST_SECONDS)
            self._rest_until = monotonic() + rest

    def refresh(self, snapshot: Snapshot, offline: bool = False) -> None:
        """Take in the new orders, items and fit. If Redis fails, the trend stays as it was."""
        with self._lock:
            if not snapshot.reads_orders:
                self._following, self._fault, self._read_at = None, None, monotonic()
                return
            shop = self._shop()
            if (fit := shop.fit if shop else None) != self._fit:
                self._start_over(fit)
            self._note("Redis is down" if offline else self._read())
            old, new = self._following, self._trend.current(snapshot, shop)
            if old and new is not old:
                new.prepare(old.segments)
            self._following = new

    def _read(self) -> str | None:
        """Returns the fault, if there is one."""
        try:
            try:
                self._fold()
            except LogRewound:
                self._start_over(self._fit)
                self._fold()
        except (Unavailable, LogRewound) as error:
            return one_line(error)
        except (ValueError, TypeError, StructError) as error:
            return f"{self._keys.log} holds what no learner wrote: {one_line(error)}"
        return None

    def _fold(self) -> None:
        for lines in self._read_on():
            self._trend.add(lines)

    def _start_over(self, fit: Fit | None) -> None:
        self._fit, self._trend = fit, Trend(fit, self._vocabulary)
        self._read_on = self._store.order_log()

    def _note(self, fault: str | None) -> None:
        if fault is None:
            self._read_at = monotonic()
        elif self._fault is None:
            log.error("cannot read the latest orders; the trend stands still", cause=fault)
        self._fault = fault
