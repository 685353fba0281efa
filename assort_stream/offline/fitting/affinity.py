"""What a customer's purchases say of the products that they have not bought.

It is EASE over the leading products: a ridge regression of each product's buyers on those of all
the others, which has a closed form.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array

from assort_stream.models.trend.habits import TELLING_PURCHASES
from assort_stream.offline.fitting.history import PurchaseHistory
from assort_stream.offline.fitting.model import Floats, Matrix, Numbers

_HALF_LIFE = 150  # days; a taste outlasts a habit
_RIDGE = 6.0  # times the buyers of a mean leader
_LEADERS = 1_500
_CANDIDATES = 24  # for each customer
_ALSO_BOUGHT = 6  # for each leader
_CUSTOMERS_AT_ONCE = 2_000


class Suggestions(NamedTuple):
    """Products that could reach a customer's shelf though they never bought them. Sorted."""

    customer: Numbers
    product: Numbers
    lift: Floats  # by their taste; 1 is none
    features: Matrix


class Affinity:
    """As of the morning of `today`, when `shares` is the shop's forecast."""

    def __init__(self, history: PurchaseHistory, today: int, shares: Floats) -> None:
        own, count = history.own_purchases(today, _HALF_LIFE), len(shares)
        pairs = np.flatnonzero(own)
        entries = np.minimum(own[pairs], 1).astype(np.float32)
        owned = csr_array(
            (entries, (history.buyer[pairs], history.bought[pairs])), (history.customers, count)
        )
        # Leaders are worth a slot, or have been bought by enough people to tell of a taste.
        buyers, worth = owned.sum(axis=0), shares * np.sqrt(history.prices)
        rank = worth / (worth.sum() or 1) + buyers / (buyers.sum() or 1)
        ranked = np.argsort(-rank, kind="stable")[: min(_LEADERS, np.count_nonzero(shares))]
        self._leaders = leaders = np.sort(ranked)
        self._owned, self._category = owned[:, leaders], history.category[leaders]
        self._takings = (shares * history.prices)[leaders].astype(np.float32)
        in_category = np.ones(count, np.float32), (np.arange(count), history.category)
        self._by_category = owned @ csr_array(in_category)
        # A customer who has bought nearly everything says little of any pair.
        damped = diags_array((self._owned.sum(axis=1) + 1) ** -0.25) @ self._owned
        self._effects = _ease((damped.T @ damped).toarray())
        self._usual = (damped.sum(axis=0) + 0.1) / (damped.sum() + 0.1 * len(leaders))

    def suggestions(self, customers: Numbers) -> Suggestions:
        """`customers` is sorted."""
        blocks = np.array_split(customers, len(customers) // _CUSTOMERS_AT_ONCE + 1)
        columns = zip(*map(self._suggest, blocks), strict=True)
        return Suggestions(*map(np.concatenate, columns))

    def also_bought(self) -> tuple[Numbers, Numbers, Floats]:
        """Anchors, the products that their buyers like most, and the lift beyond 1 of each."""
        gains = self._lifts(self._effects) - 1
        anchor, other = _greatest(gains * self._takings, _ALSO_BOUGHT)
        return self._leaders[anchor], self._leaders[other], gains[anchor, other].astype(np.float64)

    def _suggest(self, customers: Numbers) -> Suggestions:
        owned = self._owned[customers]
        lifts, known = self._lifts(owned @ self._effects), owned.sum(axis=1)
        trust = known / (known + TELLING_PURCHASES)
        worth = (1 + lifts * trust[:, None]) * self._takings
        worth[owned.nonzero()] = 0
        row, column = _greatest(worth, _CANDIDATES)
        by_category, category = self._by_category[customers], self._category[column]
        total, everyone = by_category.sum(axis=1)[row], self._by_category.sum(axis=0)
        alike = by_category[row, category] if len(row) else total
        usual = total * everyone[category] / (everyone.sum() or 1)
        lift = lifts[row, column]
        trusted = 1 + (lift - 1) * trust[row]
        features = np.stack([lift, trusted, total, alike, (alike + 0.3) / (usual + 0.3)], axis=1)
        return Suggestions(
            customers[row], self._leaders[column], trusted.astype(np.float64), features
        )

    def _lifts(self, scores: Matrix) -> Matrix:
        """Each row's scores as shares, over the leaders' usual shares."""
        lifts = np.maximum(scores, 0)
        lifts /= lifts.sum(axis=1, keepdims=True) + 1e-9
        lifts /= self._usual
        return lifts


def _ease(gram: Matrix) -> Matrix:
    """[j, i] is what owning j adds to the score of i. No product may explain itself."""
    gram[np.diag_indices_from(gram)] += _RIDGE * gram.diagonal().mean() + 1e-3
    inverse, _ = lapack.spotri(lapack.spotrf(gram)[0])
    inverse += np.triu(inverse, 1).T
    effects = np.ascontiguousarray(inverse / -inverse.diagonal())
    np.fill_diagonal(effects, 0)
    return effects


def _greatest(values: NDArray[np.floating], count: int) -> tuple[Numbers, Numbers]:
    """The rows and columns of each row's greatest positive values, sorted."""
    count = min(count, values.shape[1])
    columns = np.sort(np.argpartition(values, -count, axis=1)[:, -count:], axis=1).ravel()
    rows = np.arange(len(values)).repeat(count)
    positive = values[rows, columns] > 0
    return rows[positive], columns[positive]
