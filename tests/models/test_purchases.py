from collections import Counter
from random import Random

import pytest

from assort_stream.messages.feedback import Purchase
from assort_stream.models.purchases import MOST_PURCHASES, PurchaseRecord, TrendLines, time_of_order


def lines_of(orders):
    """Each buyer's record goes through its stored form between orders."""
    lines, stored = TrendLines(), {}
    for time, buyer, items in orders:
        record = buyer and PurchaseRecord(stored.get(buyer))
        lines.add_order(items, time, record)
        stored[buyer] = record and record.encode()
    return TrendLines.decode([lines.encode()])


def weights_after(lines, through):
    totals = Counter()
    for item, time, weight in zip(lines.items, lines.times, lines.weights, strict=True):
        if time > through:
            totals[item, time] += weight
    return {key: weight for key, weight in totals.items() if abs(weight) > 1e-6}


@pytest.mark.parametrize("seed", range(5))
def test_a_buyer_counts_once_at_their_latest_purchase_however_the_orders_arrive(seed):
    random, items = Random(seed), [f"i{number}" for number in range(250)]
    orders = [
        (
            float(time),
            random.choice([None, *"abc"]),
            random.sample(items, random.choice([1, 5, 200])),
        )
        for time in range(1, 30)
    ]
    latest = {
        (buyer or time, item): (time, min(100 / len(bought), 1))
        for time, buyer, bought in orders
        for item in bought
    }
    random.shuffle(orders)
    for through in (0, 15):
        due = {(item, at): w for (_, item), (at, w) in latest.items() if at > through}
        assert weights_after(lines_of(orders), through) == pytest.approx(due)


def test_a_record_stays_bounded_and_gives_up_repeats_before_any_item():
    record = PurchaseRecord()
    record.add(["once"], 0.0, 1.0)
    for time in range(1, 3 * MOST_PURCHASES):
        record.add(["milk"], float(time), 1.0)
        assert len(record.items) <= MOST_PURCHASES
    assert record.latest_of(["once", "milk"]) == {"once": (0, 1), "milk": (time, 1)}
    record.add([str(number) for number in range(10_000)], time + 1.0, 0.1)
    assert len(PurchaseRecord(record.encode()).items) <= MOST_PURCHASES


@pytest.mark.parametrize(
    ("ordered_at", "time"),
    [
        (None, 1000),
        ("1970-01-01T00:00:10Z", 10),
        ("1970-01-01T13:00Z", 46_800),
        ("2062-01-01", 1000),
    ],
)
def test_an_order_is_dated_as_it_says_unless_that_is_far_ahead_of_its_record(ordered_at, time):
    order = Purchase.of({"order_id": "o", "items": ["milk"], "ordered_at": ordered_at})
    assert time_of_order(order, sent_at=1000) == time
