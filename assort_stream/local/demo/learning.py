"""The last act: shoppers whose tastes are not the log's, and a shelf that learns them."""

from contextlib import closing
from heapq import nlargest
from random import Random
from statistics import fmean
from time import monotonic, sleep
from typing import Any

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
_LEAST_ROWS, _MOST_ROWS, _AT_ONCE = 8, 20, 250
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


def play(settings: Connection, verifier: Verifier, visits_per_row: int) -> None:
    """It goes on until the experiment has a verdict. The interval allows looking that often."""
    editing.publish(settings, *PLACEMENTS)
    tastes, rows = other_tastes(verifier), []
    with closing(Shoppers(settings, verifier.prices, seed=0)) as shoppers:
        shoppers.wait_for(SPLIT)
        for number in range(1, _MOST_ROWS + 1):
            with console.status(f"{(count := number * visits_per_row):,} simulated visits"):
                fixed, learning = _revenues(shoppers, tastes, visits_per_row)
                rows.append((f"{count:,}", f"{fixed:.2f}", f"{learning:.2f}", learning / fixed))
                if number >= _LEAST_ROWS:
                    results = _results(settings, shoppers.orders)
                    if results["arms"][1]["result"] == "better":
                        break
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


def _revenues(shoppers: Shoppers, tastes: Tastes, visits: int) -> list[float]:
    """Each arm's expected revenue a visit, over so many more visits."""
    made: list[SimulatedVisit] = []
    while len(made) < visits:
        due = monotonic() + _LEAST_ROW_SECONDS * _AT_ONCE / visits
        made += shoppers.visit(SPLIT, tastes, _AT_ONCE)
        sleep(max(due - monotonic(), 0))
    return [fmean(v.expected_revenue for v in made if v.answer.variant == arm) for arm in _ARMS]


def _results(settings: Connection, orders: int) -> dict[str, Any]:
    """Once the learner has counted all of these orders."""
    view, deadline = CatalogView.read(settings, ["placement:"]), monotonic() + _PATIENCE_SECONDS
    while monotonic() < deadline:
        results = experiment(settings, view, SPLIT)
        if sum(arm["buyers"] for arm in results["arms"]) == orders:
            return results
        sleep(0.5)
    raise AssortError(f"the learner did not count the shoppers' {orders:,} orders")
