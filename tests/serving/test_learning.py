"""Splits and learned factors in answers, with no server."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.records import CustomerRecord, SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import update_of
from assort_stream.models.draws import Draw
from assort_stream.models.posterior import FactorPosterior
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.serving.answers import answer_one
from assort_stream.serving.assignment import hash_visitor

PRICES = dict(zip("abcdefgh", [9, 8, 7, 6, 5, 4, 3, 2], strict=True))
LOADED = dict.fromkeys(PRICES, 0.1)
SHELF = {"id": "shelf", "capacity": {"max_items": 3}}
SETS = ["".join(items) for items in combinations(PRICES, 2)]


class Store:
    def __init__(self, *placements, own=None, prices=PRICES):
        catalog, self.ignored = Catalog(Vocabulary()), Counter()
        updates = [{"type": "item", "id": item, "price": price} for item, price in prices.items()]
        updates += [{"type": "assortment", "id": name, "items": list(name)} for name in SETS]
        for update in updates + [{"type": "placement", **each} for each in placements]:
            catalog.apply(update_of(update, self.ignored))
        self.snapshot, vocabulary = catalog.snapshot(1), catalog.vocabulary
        segment = Segment("default", SegmentRecord(v0=2, weights=LOADED), vocabulary)
        customer = SparseWeights.of(CustomerRecord(weights=own or {}), vocabulary)
        self.model = Model("customer", segment, customer)

    def ask(self, placement, draw=None, **fields):
        session = Session.of({"session_id": "s", "placement": placement, **fields})
        return answer_one(session, self.snapshot, self.model, draw and (lambda _: draw))


def split(name, *arms, **fields):
    arms = [arm if isinstance(arm, dict) else {"placement": arm} for arm in arms]
    return {"id": name, "split": [{"share": 1 / len(arms)} | arm for arm in arms], **fields}


def test_an_answer_that_neither_learns_nor_splits_has_no_new_field():
    assert list(Store(SHELF).ask("shelf").fields())[-1] == "catalog_version"


@pytest.mark.parametrize("placement", [SHELF, {"id": "shelf"}])
@pytest.mark.parametrize("seed", range(5))
def test_factors_multiply_shared_and_personal_weights(placement, seed):
    own = {"h": 3.0, "a": 0.0, "unknown": 5.0}
    store = Store(placement | {"learn": {}}, own=own)
    means = np.random.default_rng(seed).lognormal(size=len(PRICES))
    posterior = FactorPosterior(np.ones(8), means, np.zeros(8), no_purchase=0.5)
    weights = {item: (LOADED | own)[item] * f for item, f in zip(PRICES, means, strict=True)}

    def revenue(items):
        return sum(PRICES[i] * weights[i] for i in items) / (2 + sum(weights[i] for i in items))

    feasible = (
        [s for n in (1, 2, 3) for s in combinations(PRICES, n)] if placement is SHELF else SETS
    )
    greedy = store.ask("shelf", Draw(posterior, store.snapshot.prices))
    assert (
        greedy.upper_bound == greedy.expected_revenue == pytest.approx(max(map(revenue, feasible)))
    )
    tried = store.ask("shelf", Draw(posterior, store.snapshot.prices, np.random.default_rng(seed)))
    assert (tried.upper_bound, tried.expected_revenue) == (
        None,
        pytest.approx(revenue(tried.items)),
    )
    total = 0.5 * (2 + sum(weights[item] for item in tried.items))
    due = [(LOADED | own)[item] / total for item in tried.items] + [2 / total]
    assert tried.learning == {"placement": "shelf", "exposures": pytest.approx(due)}


def test_products_with_no_weight_are_tried_but_do_not_take_over_the_shelf():
    new = {f"new{n}": 9 for n in range(500)}
    store = Store({"id": "shelf", "capacity": {"max_items": 6}, "learn": {}}, prices=PRICES | new)
    prices, random = store.snapshot.prices, np.random.default_rng(0)
    posterior = FactorPosterior.blank().spread([], len(prices))
    tried = [
        new.keys() & store.ask("shelf", Draw(posterior, prices, random)).items for _ in range(200)
    ]
    assert max(map(len, tried)) == 3
    assert "new499" in set().union(*tried) and len(set().union(*tried)) > 50
    assert store.ask("shelf", Draw(posterior, prices)).items == list("abcdef")


def test_a_visitor_gets_the_arm_that_their_hash_falls_in():
    arms = [{"share": 0.2}, {"items": ["h", "gone", "a", "b"], "share": 0.3}, "shelf"]
    store = Store(SHELF, split("home", *arms[:2], {"placement": "shelf", "share": 0.5}, seed="x"))
    due = [("nothing", []), ("fixed", ["h", "a"]), ("shelf", ["a", "c", "d"])]
    for number in range(100):
        ids = {"customer_id": f"v{number}"} if number % 2 else {"session_id": f"v{number}"}
        answer, point = store.ask("home", exclude=["b"], **ids), hash_visitor("x", f"v{number}")
        arm = (point >= 0.2) + (point >= 0.5)
        assert (answer.variant, answer.items) == due[arm]
        assert (answer.placement, answer.experiments[0]["arm"]) == ("home", arm)


def test_a_fixed_list_obeys_the_page():
    store = Store(split("home", {"items": list("hgfe")}))
    assert store.ask("home", require=["a"], max_items=3).items == list("ahg")
    assert store.ask("home", candidates=list("efa")).items == list("fe")
    assert store.ask("home", require=["a"], exclude=["a"]).status == "empty"


def test_a_nested_split_enrols_its_visitor_in_both():
    answer = Store(SHELF, split("outer", "inner"), split("inner", "shelf")).ask("outer")
    assert (answer.variant, answer.items, answer.degraded) == ("inner", list("abc"), False)
    assert [each["split"] for each in answer.experiments] == ["outer", "inner"]


@pytest.mark.parametrize("broken", ["missing", "home", "loop"])
def test_a_split_with_a_broken_arm_serves_another_and_enrols_nobody(broken):
    store = Store(SHELF, split("home", broken, "shelf"), split("loop", "home"), split("x", "no"))
    for number in range(10):
        answer = store.ask("home", session_id=number)
        assert (answer.variant, answer.degraded, answer.experiments) == ("shelf", True, None)
    with pytest.raises(BadInput, match="no arm to serve"):
        store.ask("x")


@pytest.mark.parametrize(
    "bad",
    [
        {"learn": "yes"},
        {"learn": {"window_seconds": -1}},
        {"split": []},
        {"split": "a/b"},
        {"split": [{"placement": "default", "share": 0.6}, {"share": 0.6}]},
    ],
)
def test_a_bad_learn_or_split_is_ignored_and_counted(bad):
    store = Store(SHELF | bad)
    answer = store.ask("shelf")
    assert (answer.items, answer.degraded, answer.variant) == (list("abc"), True, None)
    assert [ignored.names for ignored in store.ignored] == [tuple(bad)]
