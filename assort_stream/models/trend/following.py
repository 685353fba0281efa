"""The trend at one moment, which turns loaded models into the ones to answer with."""

from collections.abc import Callable, Iterable
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from assort_stream.limits import MAX_NUMBER
from assort_stream.messages.fit import Fit
from assort_stream.models.trend.baseline import Baseline
from assort_stream.models.trend.habits import AlsoBought, Terms, follow_customer
from assort_stream.models.trend.recent import DAY, Sold
from assort_stream.models.trend.shares import age_of_fit, item_shares
from assort_stream.models.weights import NO_PURCHASES, Model, Segment, SparseWeights
from assort_stream.solver.probe import Floats

Reason = Literal["recent purchase", "new", "trending"]

_TRENDING = 1.5  # times its loaded weight
_NOTICEABLE = 0.25  # of an item's weight


class FollowedSegment(Segment):
    """A segment's weights, times the trend. It can stand wherever the loaded one does."""

    def __init__(
        self, segment: Segment, baseline: Baseline, lifts: Floats | None, terms: Terms
    ) -> None:
        """`lifts` is each item's share now over the baseline's; None if nothing has sold."""
        self.name, self.v0, self.fit = segment.name, segment.v0, segment.fit
        count, new = len(baseline.shares), baseline.new
        self.loaded = segment.vector(count)[:count]
        total = float(self.loaded.sum()) or segment.v0
        self.terms = np.array(terms._replace(total=total))
        self.newcomers = new = new[segment.unlisted(count)[new]]
        self._vector = self.loaded.copy() if lifts is None else self.loaded * lifts
        self._vector[new] = total * baseline.shares[new] * (1.0 if lifts is None else lifts[new])
        if total > MAX_NUMBER / 4:
            self._vector.clip(max=MAX_NUMBER, out=self._vector)
        self.followed, self._unseen = self._vector, segment.default_weight

    def vector(self, count: int) -> Floats:
        """An item that was listed since has the default weight, until the next `Following`."""
        if (missing := count - len(vector := self._vector)) > 0:
            vector = self._vector = np.append(vector, np.full(missing, self._unseen))
        return vector

    def with_newcomers(self, count: int) -> tuple[Floats, NDArray[np.intp]]:
        return self.vector(count)[:count], self.newcomers[self.newcomers < count]


class Following:
    """Nothing that it answers ever changes, so threads may share one."""

    def __init__(
        self,
        fit: Fit,
        sold: Sold,
        also_bought: AlsoBought,
        baseline_of: Callable[[Segment], Baseline],
        shop: Segment | None,
    ) -> None:
        self.now = sold.now  # the shop's clock, in Unix seconds; -inf until it has started
        self._fit, self._sold, self._baseline_of = fit, sold, baseline_of
        self._also_bought = also_bought
        self._shop = shop and self._moved(shop)
        self._followed: WeakKeyDictionary[Segment, FollowedSegment] = WeakKeyDictionary()

    @property
    def segments(self) -> list[Segment]:
        """Those that have been prepared or followed."""
        return [segment for each in self._followed.keyrefs() if (segment := each())]

    def prepare(self, segments: Iterable[Segment]) -> None:
        """Make the segments' vectors now, so that no answer waits for one."""
        for segment in segments:
            self._segment(segment)

    def follow(self, model: Model) -> Model:
        segment = self._followed.get(model.segment) or self._segment(model.segment)
        customer, (bought, times, _) = model.customer, model.purchases
        if len(customer.positions) or len(bought):
            positions, weights, growth = follow_customer(
                customer.positions, customer.weights, bought, times,
                segment.loaded, segment.followed, segment.terms, *self._also_bought,
            )  # fmt: skip
            # v₀ keeps its share of the customer's weight, as it does in the fit.
            v0 = min((customer.v0 or segment.v0) * growth, MAX_NUMBER)
            customer = SparseWeights(
                customer.segment, v0, positions, weights, customer.valid_up_to, customer.sizes
            )
        is_personal = len(customer.positions) > len(model.customer.positions)
        source = "customer" if is_personal else model.source
        return Model(
            source, segment, customer, model.related, model.degraded, model.is_guest,
            model.purchases, model.bought, self.now, model.required,
        )  # fmt: skip

    def reason(self, model: Model, position: int) -> Reason | None:
        """What has raised an item's weight since the fit, if anything has. `model` is as loaded."""
        segment = self._segment(model.segment)
        if position >= len(segment.followed):
            return None

        def weight(model: Model) -> float:
            customer = self.follow(model).customer
            own = customer.weights[customer.positions == position]
            return float(own[0] if len(own) else segment.followed[position])

        if (1 - _NOTICEABLE) * weight(model) > weight(model._replace(purchases=NO_PURCHASES)):
            return "recent purchase"
        if position in segment.newcomers:
            return "new"
        is_trending = segment.followed[position] > _TRENDING * segment.loaded[position]
        return "trending" if is_trending else None

    def _segment(self, segment: Segment) -> FollowedSegment:
        if (followed := self._followed.get(segment)) is None:
            # With no default segment to stand for the shop, each segment has to stand for it.
            made = FollowedSegment(segment, *(self._shop or self._moved(segment)))
            followed = self._followed.setdefault(segment, made)
        return followed

    def _moved(self, shop: Segment) -> tuple[Baseline, Floats | None, Terms]:
        fit, sold, baseline, lifts = self._fit, self._sold, self._baseline_of(shop), None
        if len(sold.positions):
            lifts = item_shares(baseline, sold, fit)
            with np.errstate(invalid="ignore", divide="ignore"):
                lifts /= baseline.shares
            lifts[baseline.shares == 0] = 1.0
        terms = Terms(
            -np.inf if fit.through is None else fit.through,
            sold.now,
            fit.repeat_half_life_days * DAY,
            fit.repeat_trend_power,
            0.5 ** (age_of_fit(fit, sold.now, sold.total) / fit.repeat_half_life_days),
            fit.repeat,
            baseline.leading,
        )
        return baseline, lifts, terms
