"""The library's front door: the best assortment for a customer, with no server."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self, TypedDict, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_NUMBER
from assort_stream.solver import arrays
from assort_stream.solver.oracles import IndexName
from assort_stream.solver.oracles.annoy import AnnoyOracle
from assort_stream.solver.oracles.capacity import CapacityOracle
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.forests import build_forests, open_forests
from assort_stream.solver.oracles.groups import group_sets
from assort_stream.solver.oracles.rules import Rules, check_count
from assort_stream.solver.oracles.shelf import Quotas
from assort_stream.solver.probe import (
    UNRESTRICTED,
    Floats,
    Oracle,
    Positions,
    Preferences,
    Reply,
    Restrictions,
)
from assort_stream.solver.search import Search, SearchName

_ALWAYS_CHECKED = 4_096  # weights; in a longer vector, only those that some set uses
_WORTH_A_BATCH = 16  # rows; the byte filter reads every head, however few of its lanes are in use


def resolve_index(index: IndexName) -> Literal["exact", "annoy"]:
    """`auto` is exact at every size: docs/performance.md finds none at which Annoy is faster."""
    if index not in get_args(IndexName):
        raise BadInput(f"index must be one of {get_args(IndexName)}, not {index!r}")
    return "exact" if index == "auto" else index


def default_search(index: str) -> SearchName:
    return "bisect" if index == "annoy" else "newton"


def proven_bound(reply: Reply, revenue: float) -> float | None:
    """What the reply proves about the optimum, given its set's revenue as reported."""
    if reply.is_optimal:
        return revenue
    return max(reply.bound, revenue) if reply.bound < inf else None


class Tuning(TypedDict, total=False):
    """The settings of a search. docs/reference/algorithms.md explains each."""

    epsilon: float | None
    relative_epsilon: float | None
    nu: float
    confidence: float
    error_rate: float


@dataclass(slots=True)
class Solution:
    """The chosen set. With nothing feasible, `items` is empty and `revenue` is 0."""

    items: list[int]  # positions in prices, rising
    revenue: float
    upper_bound: float | None  # no feasible set earns more; None where that is not proved
    set_index: int | None  # which of the given sets it is


class Optimizer:
    """Make one with `over_sets` or `with_capacity`. It is immutable, so threads may share it.

    Every method raises `BadInput`, a `ValueError`, for input that it cannot use.
    """

    def __init__(
        self, oracle: Oracle, search: Search, item_count: int, used: Positions | None = None
    ) -> None:
        search.check(oracle.top_price)
        self._oracle, self._search, self._item_count = oracle, search, item_count
        self._checked = used if item_count > _ALWAYS_CHECKED else None
        # On the exact index every search ends with its first probe, and the kernel checks the
        # weights that it reads. Going straight to it saves a third of a small solve.
        self._shortcut = None
        if (
            isinstance(oracle, ExactOracle)
            and not len(oracle.positions) < item_count <= _ALWAYS_CHECKED
        ):
            self._shortcut = oracle.best_set

    @classmethod
    def over_sets(
        cls,
        prices: ArrayLike,
        sets: Iterable[Iterable[int]],
        index: IndexName = "auto",
        search: SearchName | None = None,
        *,
        seed: int = 0,
        **tuning: Unpack[Tuning],
    ) -> Self:
        """Choose among `sets`, each a sequence of positions in `prices`. Blocks while it builds."""
        checked = _as_prices(prices)
        start, items = arrays.as_sets(sets, len(checked))
        count = len(start) - 1
        index = resolve_index(index)
        plan = Search(search or default_search(index), seed=seed, **tuning)
        groups, used = group_sets(start, items)
        exact = ExactOracle(groups, used, checked, np.ones(count, np.bool_), range(count))
        if index == "exact" or not count:
            return cls(exact, plan, len(checked), used)
        with TemporaryDirectory(prefix="assort-") as folder:  # a mapping outlives its file's name
            build_forests(groups, len(used), Path(folder), seed)
            return cls(AnnoyOracle(exact, open_forests(Path(folder))), plan, len(checked), used)

    @classmethod
    def with_capacity(
        cls,
        prices: ArrayLike,
        max_items: int | None = None,
        min_items: int = 0,
        *,
        categories: Sequence[Hashable] | None = None,
        category_limits: Mapping[Any, int] | None = None,
        reference: Iterable[int] = (),
        keep_at_least: int | None = None,
        search: SearchName | None = None,
        seed: int = 0,
        **tuning: Unpack[Tuning],
    ) -> Self:
        """Choose any items within the rules.

        `categories` gives each item's category, and `category_limits` the most items of a
        category. At least `keep_at_least` of the positions in `reference` are kept: all of them
        by default.
        """
        checked = _as_prices(prices)
        if categories is None:
            if category_limits:
                raise BadInput("category_limits needs categories, one for each price")
            categories = [None] * len(checked)
        if len(categories) != len(checked):
            raise BadInput(f"there are {len(categories)} categories for {len(checked)} prices")
        kept = np.unique(arrays.as_positions("reference", reference, len(checked))).tolist()
        keep = len(kept) if keep_at_least is None else keep_at_least
        rules = Rules(max_items, min_items, dict(category_limits or {}), kept, keep)
        rules.check(categories := list(categories))
        plan = Search(search or "newton", seed=seed, **tuning)
        numbers = {category: number for number, category in enumerate(dict.fromkeys(categories))}
        numbered = np.fromiter(map(numbers.__getitem__, categories), np.int32, len(categories))
        return cls(CapacityOracle(checked, Quotas(rules, numbered, numbers)), plan, len(checked))

    def solve(
        self,
        weights: ArrayLike,
        v0: float,
        *,
        exclude: Collection[int] = (),
        candidates: Collection[int] | None = None,
        require: Collection[int] = (),
        max_items: int | None = None,
    ) -> Solution:
        """The best set for these MNL weights.

        It holds none of the positions in `exclude`, only those in `candidates`, all of those in
        `require`, and at most `max_items`, which also lowers a capacity's `min_items` to fit.
        """
        values = arrays.as_floats("weights", weights, 1)
        if len(values) != self._item_count:
            raise BadInput(f"there are {len(values)} weights for {self._item_count} prices")
        no_purchase = arrays.as_no_purchase(v0)
        restrictions = UNRESTRICTED
        if len(exclude) or len(require) or candidates is not None or max_items is not None:
            restrictions = self._restrictions(exclude, candidates, require, max_items)
        elif self._shortcut:
            revenue, row, items = self._shortcut(values, no_purchase, -1.0)
            if row >= 0:
                items.sort()
                return Solution(items, revenue, revenue, row)
        arrays.check_amounts("weights", values, self._checked)
        probe = self._oracle.probe_for(Preferences(values, no_purchase), restrictions)
        best = self._search.run(probe, self._oracle.top_price)
        revenue = max(best.revenue, 0.0)
        return Solution(sorted(best.items), revenue, proven_bound(best, revenue), best.label)

    def solve_many(self, matrix: ArrayLike, v0: ArrayLike) -> list[Solution]:
        """One solution for each row of weights. `v0` is one number, or one for each row."""
        rows = arrays.as_floats("matrix", matrix, 2)
        each = arrays.as_floats("v0", v0, 0 if np.ndim(v0) == 0 else 1)
        if each.ndim and len(each) != len(rows):
            raise BadInput(f"there are {len(each)} values of v0 for {len(rows)} rows")
        each = np.full(len(rows), each)
        revenues, indexes, items = self._solve_together(rows, each)
        solutions = list(map(Solution, items, revenues, revenues, indexes))
        for number in [number for number, index in enumerate(indexes) if index < 0]:
            try:
                solutions[number] = self.solve(rows[number], float(each[number]))
            except BadInput as error:
                raise BadInput(f"row {number}: {error}") from None
        return solutions

    def _solve_together(
        self, rows: Floats, no_purchases: Floats
    ) -> tuple[list[float], list[int], list[list[int]]]:
        """Rows with no set are left to `solve`, which also names what is wrong with one."""
        oracle = self._oracle
        if (
            isinstance(oracle, ExactOracle)
            and len(oracle.positions)
            and len(rows) >= _WORTH_A_BATCH
            and rows.shape[1] == self._item_count
            and ((no_purchases > 0) & (no_purchases <= MAX_NUMBER)).all()
        ):
            return oracle.best_sets(rows, no_purchases, check_all=not self._shortcut)
        return [0.0] * len(rows), [-1] * len(rows), [[]] * len(rows)

    def _restrictions(
        self,
        exclude: Collection[int],
        candidates: Collection[int] | None,
        require: Collection[int],
        max_items: int | None,
    ) -> Restrictions:
        def distinct(name: str, positions: Collection[int]) -> Positions:
            return np.unique(arrays.as_positions(name, positions, self._item_count)).astype(
                np.int32
            )

        if max_items is not None:
            check_count("max_items", max_items)
        return Restrictions(
            distinct("exclude", exclude).tolist(),
            None if candidates is None else distinct("candidates", candidates),
            distinct("require", require).tolist(),
            None if max_items is None else int(min(max_items, 2**31 - 1)),
        )


def _as_prices(prices: ArrayLike) -> Floats:
    checked = arrays.as_floats("prices", prices, 1).copy()
    arrays.check_amounts("prices", checked)
    return checked
