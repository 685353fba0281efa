"""The shares that the trend starts from: the fit's, and a prior for each item that it lacks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assort_stream.solver.probe import Floats, Positions
from assort_stream.solver.sums import sums_by

Mask = NDArray[np.bool_]

_SHOP_PRODUCTS = 3.0  # a category's mean is shrunk towards the shop's, as if by so many products
_MOST_NEW = 0.5  # all new products together, over all the others
_LEADERS = 10


@dataclass(frozen=True, slots=True)
class Baseline:
    """Shares are of the fitted weights' sum, so the priors come on top of 1."""

    shares: Floats  # of each item
    new: NDArray[np.intp]  # the items whose share is a prior
    products: Positions | None  # each item's product; None where every item is one
    product_shares: Floats
    is_new_product: Mask
    typical: float  # the share of the product that a typical purchase is of
    leading: float  # a share that puts a product among the leaders

    @classmethod
    def of(
        cls,
        weights: Floats,
        unlisted: Mask,
        products: Positions | None,
        categories: Positions,
        prices: Floats,
        newcomer: float,
    ) -> "Baseline":
        """`unlisted` marks the items that have the record's default weight, and none of their own.

        A new variant starts as the mean of its product's others. A new product starts as
        `newcomer` times the mean of its category, and lower if it is dearer than they are.
        """

        def by_product(values: Floats) -> Floats:
            return values if products is None else sums_by(products, values)

        shares, new = weights / (weights.sum() or 1.0), np.flatnonzero(unlisted)
        fitted = by_product(np.where(unlisted, 0.0, shares))
        variants = by_product((~unlisted).astype(np.float64))
        if len(new):
            owner = new if products is None else products[new]
            splits = by_product(np.ones(len(shares)))[slice(None) if products is None else products]
            priors = newcomer * _like_their_categories(shares, new, splits, categories, prices)
            alone = variants[owner] == 0
            on_offer = priors[alone & (prices[new] >= 0)].sum()
            priors *= _MOST_NEW / max(on_offer, _MOST_NEW)
            priors = np.where(alone, priors, fitted[owner] / np.maximum(variants[owner], 1))
            # A default weight stands, unless it is too small to be meant as a prior.
            negligible = 10 * shares[new] < priors
            new = new[negligible]
            shares[new] = priors[negligible]
        totals = by_product(shares)
        typical = float(np.square(totals).sum() / (np.square(totals.sum()) or 1.0)) or 1.0
        return cls(shares, new, products, totals, variants == 0, typical, _leading(totals))


def _leading(shares: Floats) -> float:
    sold = shares[shares > 0]
    return 2 * float(np.sort(sold)[-_LEADERS:].mean()) if len(sold) else 0.0


def _like_their_categories(
    shares: Floats, new: NDArray[np.intp], splits: Floats, categories: Positions, prices: Floats
) -> Floats:
    """Each new item's part of a mean product's share. `splits` counts its product's items."""
    known = shares > 0
    known[new] = False
    if not known.any():
        return np.asarray(1 / splits[new] / (1 / splits).sum())
    priced = known & (prices >= 0)

    def mean(values: Floats, counts: Floats) -> Floats:
        """In each new item's category."""
        overall = values.sum() / (counts.sum() or 1.0)
        pull = _SHOP_PRODUCTS * counts.sum() / (known / splits).sum() or 1.0
        means = (sums_by(categories, values) + pull * overall) / (
            sums_by(categories, counts) + pull
        )
        return np.asarray(means[categories[new]])

    share = mean(shares * known, known / splits)
    price = mean(np.where(priced, shares * prices, 0.0), shares * priced)
    dearer = (prices[new] > price) & (price > 0)
    cheapness: Floats = np.divide(price, prices[new], out=np.ones(len(new)), where=dearer)
    return share * cheapness / splits[new]
