"""A fitted MNL model, in the shape of the records that the worker reads."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from assort_stream.messages.fit import Fit

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]
Matrix = NDArray[np.float32]  # a row for each thing described, and a column for each feature

NO_RELATED = pl.DataFrame(schema={"anchor": pl.Int64, "item": pl.Int64, "weight": pl.Float64})


@dataclass(frozen=True)
class FittedModel:
    no_purchase: float  # v₀ of every segment
    segments: list[str]
    weights: Floats  # [segment, item]; the first row is the whole shop's, and adds up to 1
    customers: pl.DataFrame  # id, segment, v0; and sizes, where the shop has them
    overrides: pl.DataFrame  # customer, item, weight: what replaces the segment's; sorted
    shrinkage: dict[str, float]  # for each level, the strength of the pull to the one above
    # anchor, item, weight: what an anchor in the cart adds to an item's weight; sorted
    related: pl.DataFrame = field(default_factory=NO_RELATED.clone)
    fit: Fit | None = None


def cells(groups: Numbers, items: Numbers, item_count: int) -> tuple[Numbers, Numbers, Numbers]:
    """The distinct (group, item) pairs in order, as two arrays, and each input's pair."""
    keys, cell = np.unique(groups * item_count + items, return_inverse=True)
    return keys // item_count, keys % item_count, cell


def decay(age: Numbers, half_life: float) -> Floats:
    """The weight of a purchase `age` days old. It never rounds to zero."""
    return (0.5 ** np.minimum(np.arange(age.max(initial=0) + 1) / half_life, 100))[age]


def numbers(column: pl.Series) -> Numbers:
    return column.to_numpy().astype(np.int64)
