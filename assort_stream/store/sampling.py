"""What learners have found, as a worker holds it, and when a new draw is due."""

from dataclasses import replace
from functools import partial
from itertools import repeat
from threading import Lock
from time import monotonic, thread_time

import numpy as np
import structlog
from numpy.typing import NDArray

from assort_stream.catalog.listing import Labels
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable, one_line
from assort_stream.models.draws import Draw, DrawFor
from assort_stream.models.posterior import FactorPosterior
from assort_stream.solver.oracles.variants import Products
from assort_stream.solver.probe import Floats
from assort_stream.store.connection import RedisConnection
from assort_stream.store.evidence import StoredEvidence
from assort_stream.store.keys import LearnedKeys

log = structlog.get_logger()

# Rough costs of a draw in microseconds, fixed and for each item. Each segment that uses the draw
# then needs its own vector and shortlists.
_DRAW_COST, _SEGMENT_COST = (30, 0.025), (120, 0.005)
_MICROSECONDS_PER_ANSWER = 3.0  # that a busy worker spends on drawing
_SHARE_OF_TIME = 0.02  # that a worker spends on drawing when it is not busy, and on refitting

# A posterior, with each entry's position as an item and its number as a group; -1 for neither.
_Fitted = tuple[FactorPosterior, NDArray[np.intp], NDArray[np.intp]]
_NOTHING_FITTED: _Fitted = FactorPosterior.blank(), np.empty(0, np.intp), np.empty(0, np.intp)


class Learned:
    """Any thread may draw. Redis is asked only about placements that learn and are asked for."""

    def __init__(self, connection: RedisConnection, prefix: str, vocabulary: Vocabulary) -> None:
        self._open = partial(Sampler, connection, LearnedKeys(prefix), vocabulary)
        self._samplers: dict[str, Sampler] = {}
        self._lock = Lock()

    def draws(self, snapshot: Snapshot, *, explore: bool = True, offline: bool = False) -> DrawFor:
        """For one batch. With `explore` off, every draw is the posterior's mean.

        A placement's first draw waits for Redis, unless that is known to be `offline`.
        """
        for name, sampler in list(self._samplers.items()):
            engine = snapshot.engines.get(name)
            if not (engine and engine.learn and sampler.groups is _groups(snapshot, name)):
                self._samplers.pop(name, None)

        def draw_for(name: str) -> Draw:
            sampler = self._samplers.get(name) or self._add(name, _groups(snapshot, name), offline)
            learn = snapshot.engines[name].learn
            products = snapshot.products if sampler.groups else None
            return sampler.draw(
                snapshot.prices, bool(explore and learn and learn.explore), products
            )

        return draw_for

    def refresh(self) -> None:
        """Read what has been learned since. One thread may call it, and it raises nothing."""
        for sampler in list(self._samplers.values()):
            sampler.refresh()

    def _add(self, name: str, groups: Labels | None, offline: bool) -> "Sampler":
        with self._lock:
            if (sampler := self._samplers.get(name)) is None:
                sampler = self._open(name, groups)
                if not offline:
                    sampler.refresh()
                self._samplers[name] = sampler
        return sampler


def _groups(snapshot: Snapshot, name: str) -> Labels | None:
    return snapshot.listing.group_labels if snapshot.engines[name].placement.by_group else None


class Sampler:
    """One placement's posterior, and its current draws. At worst, two threads both draw anew.

    With `groups`, it learns one factor for each product, from evidence under the group's name.
    """

    def __init__(
        self,
        connection: RedisConnection,
        keys: LearnedKeys,
        vocabulary: Vocabulary,
        name: str,
        groups: Labels | None = None,
    ) -> None:
        self._connection, self._keys, self._vocabulary = connection, keys, vocabulary
        self._name, self._random = name, np.random.default_rng()
        self._stored: StoredEvidence | None = None
        self.groups, self._fitted = groups, _NOTHING_FITTED
        # The posterior over the catalogue, after what it was made from.
        self._spread: tuple[_Fitted, Products | None, FactorPosterior] = (
            _NOTHING_FITTED,
            None,
            FactorPosterior.blank(),
        )
        self._draws: dict[bool, Draw] = {}
        self._due: dict[bool, tuple[int, float]] = {}  # each draw's uses, and when it was made
        self._known_items, self._rest_until = 0, 0.0
        self._fault: str | None = "not read yet"

    def draw(self, prices: Floats, explore: bool, products: Products | None = None) -> Draw:
        draw, (uses, made_at) = self._draws.get(explore), self._due.get(explore, (0, 0.0))
        if draw is None or len(draw.posterior.means) < len(prices) or draw.products is not products:
            return self._redraw(prices, explore, products)
        count = len(prices)
        cost = _DRAW_COST[0] + count * _DRAW_COST[1]
        cost += draw.segments_used * (_SEGMENT_COST[0] + count * _SEGMENT_COST[1])
        is_paid_for = (
            uses * _MICROSECONDS_PER_ANSWER >= cost
            or (monotonic() - made_at) * _SHARE_OF_TIME * 1e6 >= cost
        )
        if is_paid_for and (explore or draw.posterior is not self._posterior_over(count, products)):
            return self._redraw(prices, explore, products)
        self._due[explore], draw.degraded = (uses + 1, made_at), self._fault is not None
        return draw

    def refresh(self) -> None:
        if monotonic() < self._rest_until:
            return
        try:
            if self._read() or self._known_items != self._count_known():
                started = thread_time()
                self._fit()
                self._rest_until = monotonic() + (thread_time() - started) / _SHARE_OF_TIME
            self._fault = None
        except (Unavailable, ValueError, TypeError) as error:  # the last two: a corrupt value
            if self._fault != (cause := one_line(error)):
                log.error("cannot read what was learned", placement=self._name, cause=cause)
            self._fault = cause

    def _read(self) -> bool:
        with self._connection.client() as client:
            run, old = self._keys.read_run(client, "learn", self._name), self._stored
            stored = old if old and old.run == run else None
            if run and not stored:
                stored = StoredEvidence(self._keys, run)
            changed = stored.refresh(client) if stored else False
        self._stored = stored
        return changed or stored is not old

    def _count_known(self) -> int:
        return len(self._vocabulary.positions) + (len(self.groups.numbers) if self.groups else 0)

    def _fit(self) -> None:
        positions = self._vocabulary.positions
        self._known_items = self._count_known()
        if self._stored is None:
            self._fitted = _NOTHING_FITTED
            return
        evidence = self._stored.evidence
        places = np.fromiter(map(positions.get, evidence.items[1:], repeat(-1)), np.intp)
        keys, numbers = (evidence.items[1:], self.groups.numbers) if self.groups else ([], {})
        groups = np.fromiter(map(numbers.get, keys, repeat(-1)), np.intp)
        self._fitted = FactorPosterior.fit(*evidence.counts()), places, groups

    def _posterior_over(self, count: int, products: Products | None) -> FactorPosterior:
        fitted, (source, over, spread) = self._fitted, self._spread
        if source is not fitted or len(spread.means) != count or over is not products:
            spread = (
                _by_product(fitted, products) if products else fitted[0].spread(fitted[1], count)
            )
            self._spread = fitted, products, spread
        return spread

    def _redraw(self, prices: Floats, explore: bool, products: Products | None) -> Draw:
        posterior = self._posterior_over(len(prices), products)
        draw = Draw(posterior, prices, self._random if explore else None, products)
        draw.degraded = self._fault is not None
        self._draws[explore], self._due[explore] = draw, (1, monotonic())
        return draw


def _by_product(fitted: _Fitted, products: Products) -> FactorPosterior:
    """Each variant has its group's entry. One under its own id is from before `by_group`."""
    posterior, items, groups = fitted
    # Both lookups end with the answer for -1, and for whatever is newer than the products.
    is_grouped, firsts = np.append(products.groups, 0) > 0, np.append(products.of_groups, -1)
    alone = np.where(is_grouped[items.clip(max=len(is_grouped) - 1)], -1, items)
    together = firsts[groups.clip(max=len(firsts) - 1)]
    spread = posterior.spread(np.where(together >= 0, together, alone), products.count)
    each = products.of_items
    return replace(
        spread, shapes=spread.shapes[each], means=spread.means[each], bought=spread.bought[each]
    )
