import numpy as np
import pytest

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.fit import Fit
from assort_stream.messages.records import CustomerRecord, SegmentRecord
from assort_stream.messages.updates import Item
from assort_stream.models.decoding import NO_RECORD
from assort_stream.models.draws import Draw
from assort_stream.models.posterior import FactorPosterior
from assort_stream.models.purchases import PurchaseRecord, TrendLines
from assort_stream.models.trend import Trend
from assort_stream.models.weights import Model, Purchases, Segment, SparseWeights

DAY, START = 86_400.0, 1e9
YEAR = 365 * DAY
FIT = Fit(through=START, daily_purchases=20, repeat=0.1, newcomer=1)
WEIGHTS = {f"p{n}": (20 - n) / 210 for n in range(20)}


class Shop:
    def __init__(self, fit=FIT, weights=WEIGHTS, items=(), v0=0.5):
        self.vocabulary = Vocabulary()
        self.catalog = Catalog(self.vocabulary)
        self.list(*(Item(id=item, price=10) for item in weights), *items)
        self.segment = Segment("default", SegmentRecord(v0=v0, weights=weights), self.vocabulary)
        self.trend = Trend(fit, self.vocabulary)

    def list(self, *items):
        for item in items:
            self.catalog.apply(item)
        self.snapshot = self.catalog.snapshot(1)

    def order(self, items, time, buyer=None, times=1):
        lines = TrendLines()
        for _ in range(times):
            lines.add_order(items, time, buyer)
        self.trend.add(lines)

    @property
    def following(self):
        return self.trend.current(self.snapshot, self.segment)

    def model(self, own=None, bought=(), when=START + 1):
        customer = NO_RECORD
        if own:
            customer = SparseWeights.of(CustomerRecord(v0=1.0, weights=own), self.vocabulary)
        purchases = Purchases.of(bought, [when] * len(bought), self.vocabulary)
        return Model("default", self.segment, customer, purchases=purchases)

    def weights(self, *args, **kwargs):
        followed = self.following.follow(self.model(*args, **kwargs))
        shared, v0, positions, own = followed.preferences(len(self.snapshot.prices))
        weights = shared.copy()
        weights[positions] = own
        return dict(zip(self.vocabulary.ids, weights, strict=True)) | {"v0": v0}


def test_with_no_orders_the_model_is_the_loaded_one():
    shop, own = Shop(), {"p3": 0.7, "p4": 0.001}
    shop.order(["p9"], START - 5, times=50)  # which the fit holds
    assert shop.weights() == WEIGHTS | {"v0": 0.5}
    assert shop.weights(own, ["p9"], START - 5) == WEIGHTS | own | {"v0": 1.0}


@pytest.mark.parametrize("fit", [FIT, None])
def test_neither_the_order_of_arrival_nor_the_chunks_matter(fit):
    random = np.random.default_rng(0)
    orders = [
        (random.choice([*WEIGHTS, "new"], 3).tolist(), START + random.uniform(-9, 400) * DAY, n % 9)
        for n in range(300)
    ]
    results = []
    for chunk in (1, 7, 300):
        shop, buyers = Shop(fit), [PurchaseRecord() for _ in range(9)]
        for start in range(0, 300, chunk):
            lines = TrendLines()
            for items, time, buyer in orders[start : start + chunk]:
                lines.add_order(items, time, buyers[buyer])
            shop.trend.add(lines)
            shop.weights()
        shop.list(Item(id="new", price=10))  # only after it has sold
        results.append(shop.weights({"p1": 0.5}))
        random.shuffle(orders := np.array(orders, object))
    assert results[0]["new"] > 0
    for result in results[1:]:
        assert result == pytest.approx(results[0], rel=1e-3)


def test_with_no_strength_for_products_the_trend_is_purchases_that_fade():
    fit = Fit(
        through=START, daily_purchases=1, shop_strength=40, product_strength=1e-6,
        burst_strength=1e12,
    )  # fmt: skip
    shop = Shop(fit)
    shop.order(["p19"], START + 7 * DAY, times=10)
    shop.order(["p18"], START + 14 * DAY, times=3)
    counts = {item: 10 * share for item, share in WEIGHTS.items()}
    counts["p19"] += 5
    counts["p18"] += 3
    expected = {item: count / 18 for item, count in counts.items()}
    assert shop.weights() == pytest.approx(expected | {"v0": 0.5}, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e99])
def test_a_hand_written_model_of_any_scale_follows_alike(scale):
    def after_orders(scale):
        shop = Shop(None, {item: w * scale for item, w in WEIGHTS.items()}, v0=scale)
        shop.order(["p19"], 5.0, times=30)
        return {item: w / scale for item, w in shop.weights(None, ["p18"], 5.0).items()}

    weights = after_orders(scale)
    assert weights == pytest.approx(after_orders(1))
    assert set(sorted(WEIGHTS, key=weights.get)[-2:]) == {"p18", "p19"}


def test_one_order_from_the_far_future_ages_nothing():
    plain, odd = Shop(), Shop()
    odd.order(["p0"], START + 40 * YEAR)
    plain.order(["p0"], START + DAY)
    for shop in (plain, odd):
        shop.order(["p19"], START + DAY, times=20)
    assert odd.following.now == START + DAY
    assert odd.weights({"p5": 1.0}) == pytest.approx(plain.weights({"p5": 1.0}))


def test_a_gap_of_years_keeps_the_fit_and_shows_the_new_order():
    shop, today = Shop(), START + 25 * YEAR
    for item in ("p19", "p1", "p2", "p3"):
        shop.order([item], today)
    weights = shop.weights({"p10": 1.0}, ["p19"], today)
    assert weights["p10"] > 0.9
    assert weights["p19"] > WEIGHTS["p0"]
    assert weights["p0"] == pytest.approx(WEIGHTS["p0"], rel=0.2)


def test_after_months_the_shelf_is_what_sells_and_old_habits_have_faded():
    shop = Shop()
    for day in range(1, 200):
        shop.order(["p17", "p18", "p19"], START + day * DAY, times=7)
    shop.list(Item(id="late", price=10))
    weights = shop.weights({"p0": 1.0})
    assert weights["p0"] < weights["p19"] / 20
    assert weights["late"] == pytest.approx(1 / 20, rel=0.05)


def test_a_new_item_starts_as_its_category_and_rises_as_it_sells():
    items = [Item(id=f"p{n}", price=10, category="top" if n < 8 else "rest") for n in range(20)]
    new = {"a": (10, "top"), "b": (10, "rest"), "dear": (100, "top")}
    items += [Item(id=item, price=price, category=kind) for item, (price, kind) in new.items()]
    shop = Shop(items=items)
    before = shop.weights()
    assert WEIGHTS["p19"] < before["b"] < before["a"] < WEIGHTS["p0"]
    assert before["dear"] == pytest.approx(before["a"] / 10)
    shop.order(list(WEIGHTS), START + DAY, times=2)
    shop.order(["b"], START + DAY, times=10)
    after = shop.weights()
    assert max(new | WEIGHTS, key=after.get) == "b"


def test_a_weight_of_zero_stays_and_many_new_items_cannot_drown_the_fit():
    shop = Shop(None, WEIGHTS | {"never": 0}, [Item(id=f"n{n}", price=10) for n in range(2_000)])
    weights = shop.weights()
    assert sum(weights[f"n{n}"] for n in range(2_000)) == pytest.approx(0.5)
    shop.order(["never"], 1.0, times=5)
    assert shop.weights()["never"] == 0


def test_an_item_listed_since_breaks_no_answer_nor_a_learned_draw():
    shop = Shop()
    shop.order(["p19"], START + DAY, times=30)
    following = shop.following
    shop.list(Item(id="late", price=10))
    model = following.follow(shop.model({"late": 0.3}, ["late", "unknown"]))
    assert model.preferences(21).shared[20] == 0
    posterior = FactorPosterior(np.ones(21), np.full(21, 2.0), np.zeros(21))
    loaded, drawn = Draw(posterior, shop.snapshot.prices).preferences(model)
    assert drawn.shared[19] == 2 * loaded.shared[19] > 20 * WEIGHTS["p19"]
    assert following.reason(shop.model(), 20) is None


def test_nothing_is_made_again_until_something_changes():
    shop = Shop()
    first = shop.following
    vector = first.follow(shop.model()).preferences(20).shared
    shop.list(Item(id="p0", price=11))
    shop.order(["p1"], START - 1)
    assert shop.following is first
    assert first.follow(shop.model({"p1": 1})).preferences(20).shared is vector
    shop.order(["p1"], START + 1)
    assert shop.following is not first


def test_the_reason_names_what_raised_an_item():
    shop = Shop(items=[Item(id="new", price=10)])
    shop.order(["p19"], START + DAY, times=20)
    model = shop.model(None, ["p15"])
    reasons = [shop.following.reason(model, position) for position in (0, 15, 19, 20)]
    assert reasons == [None, "recent purchase", "trending", "new"]


def test_ids_that_no_catalogue_lists_are_forgotten_once_faded():
    shop = Shop()
    for month in range(8):
        for order in range(500):
            shop.order([f"{month}-{order}-{n}" for n in range(20)], START + 1 + month * 200 * DAY)
    shop.order(["p19"], START + 1400 * DAY, times=3)
    assert len(shop.trend._recent._items) < 35_000
    assert shop.weights()["p19"] > 5 * WEIGHTS["p19"]


def test_a_product_trends_in_all_its_sizes_and_most_in_those_that_sell():
    sizes = [Item(id=item, price=10, group="tee") for item in ("p17", "p18", "p19", "xl")]
    shop = Shop(items=sizes)
    before = shop.weights()
    assert before["xl"] == pytest.approx(WEIGHTS["p18"])  # the mean of the others
    shop.order(["p19"], START + DAY, times=20)
    after = shop.weights()
    assert after["p19"] > after["p17"] > 3 * before["p17"]
    assert after["xl"] / after["p17"] == pytest.approx(before["xl"] / before["p17"])


def test_a_purchase_of_any_variant_raises_what_its_buyers_also_bought():
    fit = FIT.model_copy(update={"also_bought": {"p1": {"p9": 8, "gone": 1}, "p5": {"p6": 4}}})
    shop = Shop(fit, items=[Item(id=item, price=10, group="tee") for item in ("p1", "p2")])
    raised = {i: w / WEIGHTS[i] for i, w in shop.weights(None, ["p2"]).items() if i in WEIGHTS}
    assert {item for item, lift in raised.items() if lift != 1} == {"p2", "p9"}
    assert raised["p9"] == pytest.approx(3)
