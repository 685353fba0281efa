"""The last act: shoppers whose tastes are not the log's, and a shelf that learns them."""

from contextlib import closing
from heapq import nlargest
from random import Random
from time import monotonic, sleep
from typing import Any

import numpy as np

from assort_stream.errors import AssortError
from assort_stream.local.shoppers import Shoppers, SimulatedVisit, Tastes
from assort_stream.local.verifier import Verifier
from assort_stream.messages.learning import Arm, Learn
from assort_stream.messages.updates import Capacity, Placement
from assort_stream.ops import editing
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.experiment_report import HEADINGS, table_rows
from assort_stream.ops.experiments import experiment
from assort_stream.ops.terminal import console, say, show_table
from assort_stream.settings import Connection

SPLIT = "home"
_SHELF = Capacity(max_items=10, fill=True)
_ARMS = ("fixed", "learning")
PLACEMENTS = [
    Placement(id="fixed", capacity=_SHELF),
    Placement(id="learning", capacity=_SHELF, learn=Learn(window_seconds=0.5)),
    Placement(id=SPLIT, split=tuple(Arm(placement=name, share=0.5) for name in _ARMS)),
]
_ROWS, _AT_ONCE = 8, 250
_LEAST_ROW_SECONDS = 1.5  # so that feedback has time to come round, however fast the machine
_PATIENCE_SECONDS = 120


def other_tastes(verifier: Verifier) -> Tastes:
    """The log's weights, each times a log-normal, so that about a third of visits buy at first."""
    random, loaded = Random(0), verifier.guest_weights()
    tastes = {
        item: weight * random.lognormvariate(0, 1.5) for item, weight in sorted(loaded.items())
    }
    shelf = nlargest(10, loaded, key=lambda item: loaded[item] * verifier.prices[item])
    scale = 0.5 / sum(tastes[item] for item in shelf)
    return {item: scale * weight for item, weight in tastes.items()}


def play(settings: Connection, verifier: Verifier, visits: int) -> None:
    editing.publish(settings, *PLACEMENTS)
    tastes, rows, count = other_tastes(verifier), [], 0
    with (
        closing(Shoppers(settings, verifier.prices, seed=0)) as shoppers,
        console.status("") as status,
    ):
        shoppers.wait_for(SPLIT)
        for _ in range(_ROWS):
            made: list[SimulatedVisit] = []
            for _ in range(batches := visits // _ROWS // _AT_ONCE):
                due = monotonic() + _LEAST_ROW_SECONDS / batches
                made += shoppers.visit(SPLIT, tastes, _AT_ONCE)
                status.update(f"{count + len(made):,} simulated visits")
                sleep(max(due - monotonic(), 0))
            count += len(made)
            fixed, learning = (
                np.mean([v.expected_revenue for v in made if v.answer.variant == arm])
                for arm in _ARMS
            )
            rows.append((f"{count:,}", f"{fixed:.2f}", f"{learning:.2f}", learning / fixed))
        status.update("Waiting for the learner to count the last orders")
        results = _results(settings, shoppers.orders)
    say()
    say("SIMULATED shoppers, whose tastes are not the log's: expected revenue a visit", "bold")
    longest = max(row[-1] for row in rows)
    show_table(
        [">visits", ">fixed shelf", ">learning shelf", "learning over fixed"],
        [(*row, f"{ratio:.2f}× {'█' * round(20 * ratio / longest)}") for *row, ratio in rows],
    )
    say()
    say(f"What they bought, as `assort-stream experiment {SPLIT}` tells it", "bold")
    show_table([HEADINGS[0], *(f">{each}" for each in HEADINGS[1:])], table_rows(results))
    for sentence in results["verdict"]:
        say(sentence)


def _results(settings: Connection, orders: int) -> dict[str, Any]:
    view, deadline = CatalogView.read(settings, ["placement:"]), monotonic() + _PATIENCE_SECONDS
    while monotonic() < deadline:
        results = experiment(settings, view, SPLIT)
        if sum(arm["buyers"] for arm in results["arms"]) == orders:
            return results
        sleep(0.5)
    raise AssortError(f"the learner did not count the shoppers' {orders:,} orders")
