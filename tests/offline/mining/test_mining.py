import random
from collections import Counter
from itertools import combinations

import psutil
import pytest

from assort_stream.errors import BadInput
from assort_stream.offline.mining import itemsets
from assort_stream.offline.mining.itemsets import mine_baskets
from assort_stream.offline.options import Options

TWINS = [[f"t{n}" for n in range(60)]] * 2


def brute_force(baskets, options):
    counts = Counter(
        frozenset(items)
        for basket in baskets
        for size in range(1, len(basket) + 1)
        for items in combinations(basket, size)
    )
    frequent = {items: count for items, count in counts.items() if count >= options.min_support}
    for items, count in frequent.items():
        above = [other for larger, other in frequent.items() if larger > items]
        kept = {"all": True, "closed": count not in above, "maximal": not above}[options.itemsets]
        if kept and options.min_size <= len(items) <= options.max_size:
            yield sorted(items)


@pytest.mark.parametrize("itemsets", ["all", "closed", "maximal"])
@pytest.mark.parametrize("seed", range(6))
def test_mining_finds_what_brute_force_finds(seed, itemsets):
    draw = random.Random(seed)
    everywhere = ["z"] * (seed % 2)
    baskets = [draw.sample("abcdefghij", draw.randint(1, 6)) + everywhere for _ in range(30)]
    options = Options(
        min_support=2 + seed // 2, min_size=1 + seed % 3, max_size=4 + seed % 2, itemsets=itemsets
    )
    assert mine_baskets(baskets, options) == sorted(brute_force(baskets, options))


def test_an_explosion_is_refused_with_a_suggestion_that_works():
    others = psutil.Process().children()
    with pytest.raises(BadInput, match="--itemsets closed"):
        mine_baskets(TWINS, Options(min_support=2, max_size=60))
    assert psutil.Process().children() == others
    closed = mine_baskets(TWINS, Options(min_support=2, max_size=60, itemsets="closed"))
    assert closed == [sorted(TWINS[0])]


def test_the_chosen_support_steps_over_an_explosion():
    assert mine_baskets(TWINS + [["a", "b", "c"]] * 3, Options()) == [["a", "b", "c"]]


def test_the_chosen_support_gives_a_useful_number_of_sets_on_dense_baskets():
    draw = random.Random(0)
    baskets = [[str(n) for n in range(30) if draw.random() < 0.6] for _ in range(500)]
    assert len(mine_baskets(baskets, Options())) in itemsets.USEFUL


def test_a_tiny_log_still_gives_candidates():
    assert mine_baskets([["a", "b"], ["c", "b"]], Options()) == [["a", "b"], ["b", "c"]]


def test_finding_nothing_names_the_flags_to_lower():
    with pytest.raises(BadInput, match="lower --min-support or --min-size"):
        mine_baskets([["a", "b"], ["c", "b"]], Options(min_support=2, min_size=2))
