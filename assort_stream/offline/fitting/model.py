"""A fitted MNL model, in the shape of the records that the worker reads."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class FittedModel:
    no_purchase: float  # v₀ of every segment
    segments: list[str]
    weights: Floats  # [segment, item]; the first row is the whole shop's, and adds up to 1
    customers: pl.DataFrame  # id, segment, v0
    overrides: pl.DataFrame  # customer, item, weight: what replaces the segment's; sorted
    shrinkage: dict[str, float]  # for each level, the strength of the pull to the one above


def cells(groups: Numbers, items: Numbers, item_count: int) -> tuple[Numbers, Numbers, Numbers]:
    """The distinct (group, item) pairs in order, as two arrays, and each input's pair."""
    keys, cell = np.unique(groups * item_count + items, return_inverse=True)
    return keys // item_count, keys % item_count, cell


def numbers(column: pl.Series) -> Numbers:
    return column.to_numpy().astype(np.int64)
