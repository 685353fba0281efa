"""Sessions with any mix of the page's fields, on every kind of placement, against brute force."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from assort_stream.messages.records import CustomerRecord, ItemRecord, SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import update_of
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.serving.answers import answer_all
from tests.catalog.test_fold import fold, store
from tests.support.brute_force import optimum, revenue, sets_within

ITEMS = [f"i{n}" for n in range(9)]
SEARCHES = ["newton", "bisect", "approx", "bz"]


class Market:
    def __init__(self, rng, folder):
        self.rng = rng
        self.prices = {item: rng.choice([rng.uniform(1, 9), 3]) for item in ITEMS}
        self.categories = {item: rng.choice(["a", "b", None]) for item in ITEMS}
        self.weights = {item: rng.choice([0, 1, 1, 1]) * rng.uniform(0.1, 2) for item in ITEMS}
        self.out = rng.sample(ITEMS, rng.choice([0, 1]))
        self.sets = [rng.sample(ITEMS, rng.randint(1, 6)) for _ in range(60)]
        self.placements = {
            f"{index}-{search}": {"index": index, "search": search}
            for index in ("exact", "annoy")
            for search in SEARCHES
        }
        for number in range(12):
            rules = {"max_items": 5, "min_items": rng.choice([0, 0, 3]), "fill": number % 2 == 0}
            if rng.random() < 0.5:
                rules["category_limits"] = {"a": rng.randint(0, 2), "unheard-of": 1}
            if rng.random() < 0.5:
                rules["reference"] = {
                    "items": rng.sample(ITEMS, 3),
                    "keep_at_least": rng.randint(1, 2),
                }
            self.placements[f"shelf-{number}"] = {"capacity": rules, "search": rng.choice(SEARCHES)}
        catalog = fold(
            [
                {"type": "item", "id": i, "price": self.prices[i], "category": self.categories[i]}
                for i in ITEMS
            ]
            + [{"type": "stock", "id": item, "in_stock": False} for item in self.out]
            + [{"type": "assortment", "id": n, "items": s} for n, s in enumerate(self.sets)]
        )
        for _ in range(20):  # until some of the sets are in a shard with Annoy files
            if any(shard.forests for shard in catalog.stored.get("default", ())):
                break
            catalog.stored = {"default": store(catalog, folder, rng)}
        for name, fields in self.placements.items():
            catalog.apply(update_of({"type": "placement", "id": name, **fields}))
        self.snapshot = catalog.snapshot(0)
        self.segment = Segment("s", SegmentRecord(v0=2, weights=self.weights), catalog.vocabulary)

    def request(self):
        """A session, its model, and that model spelled out as weights and v0."""
        rng, page = self.rng, {}
        for field, sizes in {
            "exclude": [1],
            "cart": [1, 2],
            "require": [1, 1, 2],
            "candidates": [0, 4, 8, 8],
        }.items():
            if rng.random() < 0.35:
                page[field] = rng.choices([*ITEMS, "unknown"], k=rng.choice(sizes))
        if rng.random() < 0.25:
            page["categories"] = rng.sample(["a", "b", "unknown"], rng.choice([0, 1, 2, 2]))
        if rng.random() < 0.35:
            page["max_items"] = rng.randint(0, 6)

        def some():
            return {item: rng.uniform(0, 3) for item in rng.sample([*ITEMS, "unknown"], 3)}

        own, related, v0 = some(), [some() for _ in page.get("cart", ())], rng.uniform(0.5, 9)
        weights = Counter(self.weights | own)
        for record in related:
            weights.update({item: w * v0 / 2 / len(related) for item, w in record.items()})
        records = [CustomerRecord(v0=v0, weights=own), *(ItemRecord(weights=w) for w in related)]
        customer, *items = (SparseWeights.of(r, self.snapshot.vocabulary) for r in records)
        session = Session(session_id="s", placement=rng.choice(list(self.placements)), **page)
        return session, Model("customer", self.segment, customer, items), weights, v0

    def feasible(self, session):
        most = 99 if session.max_items is None else session.max_items
        sets, rules = self.sets, self.placements[session.placement].get("capacity")
        if rules:
            reference = rules.get("reference", {"items": [], "keep_at_least": 0})
            numbered = sets_within(
                len(ITEMS), 5, min(rules["min_items"], most), list(self.categories.values()),
                rules.get("category_limits"), [ITEMS.index(i) for i in reference["items"]],
                reference["keep_at_least"],
            )  # fmt: skip
            sets = [[ITEMS[n] for n in chosen] for chosen in numbered]
        allowed = {
            item
            for item in (ITEMS if session.candidates is None else session.candidates)
            if session.categories is None or self.categories.get(item) in session.categories
        } - {*self.out, *session.exclude, *set(session.cart) - set(session.require)}
        sets = [
            set(s) for s in sets if len(s) <= most and set(session.require) <= set(s) <= allowed
        ]
        fullest = max(map(len, sets), default=0) if rules and rules["fill"] else 0
        return [s for s in sets if len(s) >= fullest]


@pytest.mark.parametrize("seed", range(6))
def test_every_mix_of_page_fields_matches_brute_force(seed, tmp_path):
    market = Market(random.Random(seed), tmp_path)
    requests = [market.request() for _ in range(400)]
    sessions, models, *_ = zip(*requests, strict=True)
    answers = answer_all(sessions, market.snapshot, models)
    for (session, _, weights, v0), answer in zip(requests, answers, strict=True):
        feasible = market.feasible(session)
        assert set(answer.items) in (feasible or [set()]), session
        assert len(set(answer.items)) == len(answer.items)
        assert answer.expected_revenue == pytest.approx(
            revenue(answer.items, market.prices, weights, v0)
        )
        if answer.index == "exact":
            best = optimum(feasible, market.prices, weights, v0) or 0
            assert answer.expected_revenue == pytest.approx(best, rel=1e-12), session
            assert answer.upper_bound == answer.expected_revenue
    assert 0.4 < sum(answer.status == "ok" for answer in answers) / len(answers) < 0.9


def test_threads_that_share_a_snapshot_and_its_models_give_the_same_answers(tmp_path):
    market = Market(random.Random(0), tmp_path)
    sessions, models, *_ = zip(*(market.request() for _ in range(500)), strict=True)
    shared = market.segment.vector(0).copy()
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: answer_all(sessions, market.snapshot, models), range(4)))
    assert runs == [answer_all(sessions, market.snapshot, models)] * 4
    assert (market.segment.vector(0) == shared).all()
