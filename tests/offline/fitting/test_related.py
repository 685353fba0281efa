from collections import Counter
from itertools import permutations

import polars as pl
import pytest

from assort_stream.offline.fitting import related
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.options import Options
from assort_stream.offline.sales import number_sales


@pytest.fixture(scope="module")
def sales(changing_log):
    return number_sales(*read_sales(changing_log, Options()))


def find(sales):
    return related.related_items(sales, fit_sales(sales, 0.3).weights[0])


def test_an_items_strongest_relation_is_the_one_it_sells_with(sales):
    ids = sales.items["id"].str.slice(1).cast(int)
    best = find(sales).sort("weight").unique("anchor", keep="last")
    assert ((ids.gather(best["anchor"]) ^ 1) == ids.gather(best["item"])).mean() > 0.9


def test_related_items_shared_two_baskets_and_are_at_most_fifty(sales):
    baskets = sales.purchases.group_by("basket").agg("item")["item"].to_list()
    together = Counter(pair for basket in baskets for pair in permutations(basket, 2))
    partners = Counter(anchor for (anchor, _), count in together.items() if count > 1)
    found = find(sales)
    assert all(together[pair] > 1 for pair in found.select("anchor", "item").rows())
    assert max(partners.values()) > 50
    assert Counter(found["anchor"]) == {anchor: min(n, 50) for anchor, n in partners.items()}
    assert found.select((pl.col("weight") > 0).all()).item()


def test_working_in_blocks_changes_nothing(sales, monkeypatch):
    whole = find(sales)
    monkeypatch.setattr(related, "_PAIRS_AT_ONCE", 5_000)
    assert find(sales).equals(whole)


def test_every_variant_is_related_as_its_product_and_most_to_its_own_size(saved):
    # No two items share two baskets, but the two products share three. No cap has been in one.
    pairs = [("S", "S"), ("M", "M"), ("M", "L")]
    rows = [f"{n},Tee - {a},tops,9\n{n},Short - {b},legs,9\n" for n, (a, b) in enumerate(pairs)]
    log = saved("order,description,category,price\n" + "".join(rows) + "9,Cap,tops,5\n")
    sales = number_sales(*read_sales(log, Options()))
    ids, added = sales.items["id"], {}
    for anchor, item, weight in find(sales).rows():
        added.setdefault(ids[anchor], {})[ids[item]] = weight
    for size in "SM":
        own = added[f"Tee - {size}"]
        assert max(own, key=own.get) == f"Short - {size}"
        assert all(item.startswith("Short") for item in own)
    assert sum(added["Tee - S"].values()) == pytest.approx(sum(added["Tee - M"].values()), rel=1e-3)
    assert {item.split()[0] for item in added["Cap"]} == {"Short"}
