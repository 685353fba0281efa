import threading
from itertools import count
from math import log, sqrt
from random import Random

import numpy as np
import pytest

from assort_stream.catalog.similar import likeness, postings
from assort_stream.catalog.similar.terms import terms_of
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import ItemRecord, SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import update_of
from assort_stream.models.decoding import NO_RECORD
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.offline.ready import ready_placements
from assort_stream.serving.answers import answer_one

ITEMS = {
    "mug": ("Red Spotty Mug", 5),
    "mug2": ("Blue Spotty Mug", 4),
    "mug3": ("Plain Mugs", 5),
    "plate": ("Spotty Plate", 9),
    "urn": ("Red Marble Urn", 900),
    "stand": ("Cake Stand", 40),
    "tea": ("Breakfast Tea", 3),
    "tee-s": ("Harbour Tee - S", 20, "tee"),
    "tee-m": ("Harbour Tee - M", 20, "tee"),
    "top-s": ("Trail Tee - S", 22, "top"),
    "top-m": ("Trail Tee - M", 22, "top"),
}
WEIGHTS = dict.fromkeys(ITEMS, 0.02) | {"stand": 0.5, "urn": 0.1, "top-m": 0.05}


class Shop:
    def __init__(self, items=ITEMS, by_group=True):
        self.catalog, self.versions = Catalog(Vocabulary()), count()
        for key, fields in items.items():
            self.send("item", key, **dict(zip(("name", "price", "group"), fields, strict=False)))
        for placement in ready_placements(4, has_variants=by_group):
            self.catalog.apply(update_of(placement))

    def send(self, kind, key, **fields):
        self.catalog.apply(update_of({"type": kind, "id": key, **fields}, strict=True))

    def snapshot(self):
        return self.catalog.snapshot(next(self.versions))

    def ask(self, placement="similar", related=None, **page):
        snapshot, vocabulary = self.snapshot(), self.catalog.vocabulary
        segment = Segment(None, SegmentRecord.of({"v0": 0.4, "weights": WEIGHTS}), vocabulary)
        own = [SparseWeights.of(ItemRecord.of({"weights": related}), vocabulary)] if related else []
        session = Session.of({"session_id": "s", "placement": placement, **page})
        return answer_one(session, snapshot, Model("default", segment, NO_RECORD, required=own))


def test_the_most_alike_come_first_and_not_the_dearest():
    assert Shop().ask(viewed=["tea", "mug"]).items == ["mug2", "mug3", "plate", "urn"]


@pytest.mark.parametrize("by_group", [True, False])
def test_a_product_is_shown_once_and_never_beside_itself(by_group):
    items = Shop(by_group=by_group).ask(viewed=["tee-s"]).items
    assert (len(items), items[0]) == (4, "top-m")
    assert not {"tee-s", "tee-m", "top-s"} & set(items)


def test_it_follows_products_that_come_change_sell_out_and_go():
    shop = Shop()
    shop.snapshot()
    shop.send("item", "new", name="Green Spotty Mug", price=5)
    assert set(shop.ask(viewed=["new"]).items[:2]) == {"mug", "mug2"}
    assert "new" in shop.ask(viewed=["mug"]).items[:2]
    shop.send("item", "new", name="Green Tea", price=3)
    assert shop.ask(viewed=["tea"]).items[0] == "new"
    shop.send("item", "mug2", deleted=True)
    for item in ("mug", "mug3"):
        shop.send("stock", item, in_stock=False)
    assert shop.ask(viewed=["mug", "unknown"]).items[0] == "plate"


def test_the_page_narrows_it_and_other_products_fill_it():
    shop = Shop()
    assert shop.ask(viewed=["mug"], exclude=["mug2"], max_items=1).items == ["mug3"]
    assert shop.ask(viewed=["mug"], candidates=["stand", "plate"]).items == ["plate", "stand"]
    assert shop.ask(viewed=["mug"], candidates=["mug"]).status == "empty"
    assert shop.ask().items == shop.ask("for-you").items


def test_with_no_names_the_category_and_the_price_decide():
    shop = Shop({})
    for key, (category, price) in enumerate([("a", 10), ("a", 80), ("a", 11), ("b", 10)], 101):
        shop.send("item", key, category=category, price=price)
    assert shop.ask(viewed=["101"]).items == ["103", "102", "104"]


def test_a_second_sku_with_the_same_name_goes_last():
    shop = Shop(ITEMS | {"twin": ITEMS["mug"]})
    assert "twin" not in shop.ask(viewed=["mug"]).items[:3]


def test_only_what_was_described_anew_is_read(monkeypatch):
    read = []
    monkeypatch.setattr(
        likeness, "terms_of", lambda *given: read.append(given[0]) or terms_of(*given)
    )
    shop = Shop()
    shop.send("placement", "similar", deleted=True)
    shop.snapshot()
    assert not read
    shop.send("placement", "similar", similar=True, capacity={"max_items": 4})
    shop.snapshot()
    assert sorted(read) == sorted(ITEMS)
    read.clear()
    shop.send("item", "mug", name=ITEMS["mug"][0], price=6)
    shop.send("stock", "tea", in_stock=False)
    shop.send("item", "jug", name="Jug", price=6)
    shop.snapshot()
    assert read == ["jug"]


def test_a_large_catalogue_is_answered_while_it_is_indexed(monkeypatch):
    go_on, changed = threading.Event(), likeness._changed
    monkeypatch.setattr(likeness, "_MOST_AT_ONCE", 5)
    monkeypatch.setattr(likeness, "_changed", lambda *a, **k: go_on.wait(60) and changed(*a, **k))
    shop = Shop()
    early = shop.ask(viewed=["mug"])
    assert (len(early.items), early.degraded) == (4, True)
    shop.send("item", "new", name="Red Spotty Mug XL", price=5)
    index = shop.snapshot().likeness
    go_on.set()
    index.wait()
    late = shop.ask(viewed=["mug"])
    assert ("new" in late.items[:2], late.degraded) == (True, False)


@pytest.mark.parametrize("most", [4_000, 10])
def test_cosines_are_those_of_a_brute_force(monkeypatch, most):
    monkeypatch.setattr(postings, "_MOST_SCORED", most)
    random = Random(0)
    items = {
        item: {int(40 ** random.random()): random.uniform(0.3, 2) for _ in range(4)}
        for item in range(0, 300, 3)
    }
    index = postings.Postings(postings.Entries.of(items))

    def unit(terms):
        holders = {term: sum(term in other for other in items.values()) for term in terms}
        vector = {t: w * sqrt(log(1 + 101 / (holders[t] + 1))) for t, w in terms.items()}
        return {term: x / np.linalg.norm([*vector.values()]) for term, x in vector.items()}

    units = {item: unit(terms) for item, terms in items.items()}
    for item in list(items)[:20]:
        terms = np.array(list(units[item]), np.uint32)
        query = np.array([*units[item].values()]) * index.rarity(terms)
        found = dict(zip(*index.cosines(terms, query, item), strict=True))
        due = {
            other: sum(x * theirs.get(term, 0) for term, x in units[item].items())
            for other, theirs in units.items()
            if theirs.keys() & units[item].keys()
        }
        assert found == pytest.approx({other: due[other] for other in found}, rel=1e-5)
        assert found.keys() == due.keys() if most > 100 else 0 < len(found) <= most


def test_a_bundle_has_what_goes_with_the_product_before_the_best_seller():
    related = {"stand": 0.03, "tea": 0.06, "mug2": 0.04, "plate": 0.02, "gone": 1}
    answer = Shop().ask("bundle", related, require=["mug"])
    assert sorted(answer.items) == ["mug", "mug2", "plate", "tea"]


def test_a_dear_product_with_no_history_gets_a_full_bundle_without_its_own_sizes():
    shop = Shop()
    shop.send("item", "tee-l", price=2_000, group="tee")
    items = shop.ask("bundle", require=["tee-l"]).items
    assert sorted(items) == ["stand", "tee-l", "top-m", "urn"]
