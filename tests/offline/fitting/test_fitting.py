import numpy as np
import pytest

from assort_stream.errors import BadInput
from assort_stream.offline.prepare import Options, prepare

ITEMS = [f"{n:02}" for n in range(12)]
WEIGHTS = np.linspace(1, 6, 12) / 42
CATALOGUE = "order,sku,price\n" + "".join(f"1,{item},2\n" for item in ITEMS)
PAIRS = {"min_size": 2, "max_size": 2}


def orders(tastes, baskets):
    random = np.random.default_rng(0)
    return "order,customer,sku,price\n" + "".join(
        f"{customer}-{basket},c{customer},{random.choice(ITEMS, p=taste)},1\n"
        for customer, taste in enumerate(tastes)
        for basket in range(baskets)
    )


def simulate(weights, no_purchase, count, seed=0):
    random = np.random.default_rng(seed)
    for _ in range(count):
        # The heavier half is shown more often, so that shares of sales are not the weights.
        shown = np.flatnonzero(random.random(12) < np.repeat([0.2, 0.6], 6))
        if len(shown):
            odds = np.append(weights[shown], no_purchase)
            names = [ITEMS[item] for item in shown]
            yield names, [*names, ""][np.argmax(np.log(odds) + random.gumbel(size=len(odds)))]


def fit(saved, text, **options):
    out = saved(CATALOGUE).with_name("out")
    path = saved(text, "impressions.csv")
    return out, prepare(saved(CATALOGUE), out, Options(impressions=path, **PAIRS, **options))


def vector(record, fallback=None):
    weights = (fallback or {}).get("weights", {}) | record["weights"]
    return np.array([weights[item] for item in ITEMS]) / record["v0"]


def test_shrinkage_finds_how_much_customers_differ(saved, tmp_path):
    random = np.random.default_rng(1)
    alike, different = [WEIGHTS] * 300, random.dirichlet(5 * WEIGHTS, 300)
    strengths = [
        prepare(saved(orders(tastes, 20)), tmp_path / "out", Options()).shrinkage["customer"]
        for tastes in (alike, different)
    ]
    assert strengths[0] > 200
    assert strengths[1] == pytest.approx(5, rel=0.4)


def test_a_sparse_customer_record_means_own_purchases_plus_the_segments(saved, records, tmp_path):
    text = orders(np.random.default_rng(1).dirichlet(5 * WEIGHTS, 50), 6)
    summary = prepare(saved(text), tmp_path, Options(no_purchase_share=0.2))
    shop, customer = records(tmp_path, "segment")["default"], records(tmp_path, "customer")["c7"]
    bought = np.array([text.count(f",c7,{item},") for item in ITEMS])
    pull = summary.shrinkage["customer"]
    shares = (bought + pull * vector(shop) / vector(shop).sum()) / (6 + pull)
    assert len(customer["weights"]) == np.count_nonzero(bought)
    assert vector(customer, shop) == pytest.approx(shares * 0.8 / 0.2, rel=1e-6)


@pytest.mark.parametrize("no_purchase", [0.03, 0.5, 2.0])
def test_impressions_recover_the_weights_and_v0(saved, records, no_purchase):
    rows = (f"{'|'.join(shown)},{item}\n" for shown, item in simulate(WEIGHTS, no_purchase, 40_000))
    out, _ = fit(saved, "shown,bought\n" + "".join(rows))
    shop = records(out, "segment")["default"]
    assert shop["v0"] == pytest.approx(no_purchase, rel=0.05)
    assert vector(shop) * shop["v0"] == pytest.approx(WEIGHTS, abs=0.008)


@pytest.mark.parametrize("level", ["segment", "customer"])
def test_impressions_recover_each_groups_own_weights(saved, records, level):
    truth = {"up": WEIGHTS, "down": WEIGHTS[::-1]}
    rows = (
        f"{name},{' '.join(shown)},{item or 'none'}\n"
        for seed, (name, weights) in enumerate(truth.items())
        for shown, item in simulate(weights, 0.5, 15_000, seed)
    )
    out, _ = fit(saved, f"{level},shown,bought\n" + "".join(rows))
    for name, weights in truth.items():
        assert vector(records(out, level)[name]) == pytest.approx(weights / 0.5, abs=0.035)


def test_a_row_for_each_product_fits_like_a_row_for_each_set(saved, records):
    views = list(simulate(WEIGHTS, 0.5, 500))
    sets = "shown,bought\n" + "".join(f'"{shown}",{item}\n' for shown, item in views)
    products = "impression,sku,bought\n" + "".join(
        f"{view},{each},{int(each == item)}\n"
        for view, (shown, item) in enumerate(views)
        for each in shown
    )
    first, second = (
        records(fit(saved, text)[0], "segment")["default"] for text in (sets, products)
    )
    assert vector(first) == pytest.approx(vector(second), rel=1e-5)


def test_odd_impressions_are_counted(saved, records):
    out, summary = fit(saved, "shown,bought\n00|01,00\n00|new,new\n01,\n01,05\n,01\n")
    assert summary.audit.counts == {
        "impressions that show nothing: left out": 1,
        "impressions whose purchase was not shown: left out": 1,
        "products shown but not in the log: fitted, never offered": 1,
        "products never shown: given a typical weight": 10,
    }
    assert list(records(out, "segment")["default"]["weights"]) == ITEMS


def test_impressions_that_always_sell_cannot_give_v0(saved):
    with pytest.raises(BadInput, match="others with none"):
        fit(saved, "shown,bought\n00|01,00\n01|02,02\n")
