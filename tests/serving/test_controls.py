"""Products, margin, rules, filters and purchases in any mix, against brute force."""

import random

import pytest

from assort_stream.catalog import checkpoint
from assort_stream.catalog.state import Catalog
from assort_stream.messages.sessions import Answer
from assort_stream.serving.answers import answer_all
from tests.catalog.test_fold import store
from tests.serving.markets import DAY, NOW, Shop, in_force, margins_of


def check(visit, answer, now):
    assert isinstance(answer, Answer), repr(answer)
    visit.work_out(now)
    placement, items = visit.placement, visit.shop.items
    shelves, pinned = visit.with_pins(visit.shelves())
    if placement.get("capacity", {}).get("fill"):
        fullest = max(map(len, shelves), default=0)
        shelves = [shelf for shelf in shelves if len(shelf) == fullest]
    slots = [visit.slots[name] for name in answer.items]
    assert len(set(slots)) == len(slots)
    assert set(slots) in (shelves or [set()])
    assert slots[: len(pinned)] == pinned
    assert set(answer.items) >= set(visit.session.require if shelves else ())
    if answer.index == "exact":
        best = max((visit.value(shelf, visit.worths) for shelf in shelves), default=0)
        assert visit.value(slots, visit.worths) == pytest.approx(best, rel=1e-11, abs=1e-13)

    prices = {name: item["price"] for name, item in items.items()}
    total = visit.v0 + sum(visit.weights[name] for slot in slots for name in slot)
    chances = [sum(visit.weights[name] for name in slot) / total for slot in slots]
    earned = [sum(visit.weights[n] * prices[n] for n in slot) for slot in slots[len(pinned) :]]
    assert answer.probabilities == pytest.approx(chances)
    assert earned == pytest.approx(sorted(earned, reverse=True))
    assert answer.expected_revenue == pytest.approx(visit.value(slots, prices))
    is_margin = placement["objective"] == "margin"
    margin = pytest.approx(visit.value(slots, margins_of(items))) if is_margin else None
    assert answer.expected_margin == margin
    groups = list(map(visit.product, answer.items)) if placement.get("by_group") else None
    assert answer.groups == groups
    if is_margin or any(rule["action"] == "boost" for rule in in_force(placement["rules"], now)):
        assert answer.upper_bound is None
    elif answer.index == "exact":
        assert answer.upper_bound == answer.expected_revenue


@pytest.mark.parametrize("seed", range(12))
def test_every_mix_of_controls_matches_brute_force_as_the_shop_changes(seed, tmp_path, monkeypatch):
    shop, shown = Shop(random.Random(seed)), []
    for _ in range(30):  # until some of the sets are in a shard with Annoy files
        if not any(shard.forests for shard in shop.catalog.stored.get("default", ())):
            shop.catalog.stored = {"default": store(shop.catalog, tmp_path, shop.rng, 11)}
    for turn in range(10):
        now = NOW + DAY * (turn // 3)
        monkeypatch.setattr("assort_stream.catalog.state.time", lambda now=now: now - 1)
        if turn == 5:
            bookmark, path = checkpoint.Bookmark("id", {}, 0.0), tmp_path / "checkpoint"
            checkpoint.prepare_save(shop.catalog, bookmark, path)()
            shop.catalog = Catalog(shop.catalog.vocabulary)
            checkpoint.read(path)[1](shop.catalog)
        snapshot, visits = shop.catalog.snapshot(turn), [shop.visit() for _ in range(50)]
        sessions, models = [v.session for v in visits], [v.model for v in visits]
        for visit, answer in zip(
            visits, answer_all(sessions, snapshot, models, now=now), strict=True
        ):
            check(visit, answer, now)
            shown.append(answer.status == "ok")
        for _ in range(2):
            shop.change_something()
    assert 0.4 < sum(shown) / len(shown) < 0.95
