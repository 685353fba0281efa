"""Brute force over a prepared folder, sharing no code with the solver, to check the demo."""

import json
from itertools import chain
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.errors import AssortError
from assort_stream.messages.sessions import Answer


class Verifier:
    def __init__(self, folder: Path) -> None:
        updates, models = _lines(folder / "updates.jsonl"), _lines(folder / "models.jsonl")
        self.prices = {u["id"]: u["price"] for u in updates if u["type"] == "item"}
        self.customers = {m["id"]: m for m in models if m["type"] == "customer"}
        self._segments = {m["id"]: m for m in models if m["type"] == "segment"}
        self.sets: dict[str, list[str]] = {}
        self.out_of_stock: set[str] = set()
        self.add({u["id"]: u["items"] for u in updates if u["type"] == "assortment"})

    def add(self, sets: dict[str, list[str]]) -> None:
        self.sets |= sets
        self._used = sorted(set(chain.from_iterable(self.sets.values())))
        column = {item: number for number, item in enumerate(self._used)}
        self._columns = np.array([column[item] for items in self.sets.values() for item in items])
        self._starts = np.cumsum([0, *map(len, self.sets.values())])[:-1]

    def weights(self, customer: str, items: list[str]) -> tuple[NDArray[np.float64], float]:
        own = self.customers[customer]
        segment = self._segments[own.get("segment") or "default"]
        personal, shared, other = (
            own["weights"],
            segment["weights"],
            segment.get("default_weight", 0),
        )
        weights = [personal.get(item, shared.get(item, other)) for item in items]
        return np.array(weights), own.get("v0") or segment["v0"]

    def guest_weights(self) -> dict[str, float]:
        """Those of the default segment, where buying nothing has 1."""
        segment = self._segments["default"]
        return {item: weight / segment["v0"] for item, weight in segment["weights"].items()}

    def optimum(self, customer: str) -> float:
        weights, v0 = self.weights(customer, self._used)
        prices = [-np.inf if i in self.out_of_stock else self.prices[i] for i in self._used]
        value = np.add.reduceat((prices * weights)[self._columns], self._starts)
        weight = np.add.reduceat(weights[self._columns], self._starts)
        return float(np.nanmax(value / (v0 + weight), initial=0.0))

    def check(self, answer: Answer, optimum: float) -> float:
        """The share of the optimum that an answer earns. Raises AssortError if it is wrong."""
        customer, items = str(answer.customer_id), answer.items
        weights, v0 = self.weights(customer, items)
        earned = float(weights @ [self.prices[item] for item in items] / (v0 + weights.sum()))
        faults = {
            "is not in the catalogue": sorted(items)
            != sorted(self.sets.get(str(answer.assortment_id), ())),
            "holds an item that is out of stock": self.out_of_stock.intersection(items),
            f"earns {earned}, not what it claims": not isclose(earned, answer.expected_revenue),
            f"misses the optimum, {optimum}": answer.index == "exact"
            and not isclose(earned, optimum),
        }
        for fault, found in faults.items():
            if found:
                raise AssortError(f"wrong answer for {customer}: {answer.assortment_id} {fault}")
        return earned / optimum if optimum else 1.0


def _lines(path: Path) -> list[dict[str, Any]]:
    with path.open(encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]
