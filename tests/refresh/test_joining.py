"""Each order counts once, whether an export, the stream or both have it."""

from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl
import pytest

from assort_stream.offline.history import History
from assort_stream.offline.options import Options
from assort_stream.refresh.check import latest_orders
from assort_stream.refresh.joining import all_lines, with_export
from assort_stream.refresh.stream import StreamOrders


def at(day, hour=12):
    return datetime(2026, 3, day, hour, tzinfo=UTC).timestamp()


def export(*lines):
    """Each line is an order's id, its customer, its day in March, and a product that costs 5."""
    rows = pl.DataFrame(lines, ["order_id", "customer", "day", "product"], orient="row")
    day = (pl.col("day") + date(2026, 2, 28).toordinal()).cast(pl.Int32)
    return rows.with_columns(day, basket="order_id", price=5.0, segment=pl.lit(None, pl.String))


def stream(*lines, refunds=()):
    empty = StreamOrders()
    rows = [(name, who, product, time, time, 10.0) for name, who, time, product in lines]
    return replace(
        empty,
        lines=pl.DataFrame(rows, empty.lines.schema, orient="row"),
        refunds=pl.DataFrame(list(refunds), empty.refunds.schema, orient="row"),
    )


def kept(exported, sent, guests=()):
    return all_lines(exported, sent, guests)[0]["basket"].unique(maintain_order=True).to_list()


def test_an_order_that_the_export_holds_is_known_by_its_id():
    exported = export(("#1", "ann", 1, "tea"), ("#2", "bob", 2, "jam"))
    sent = stream(
        ("1", "ann", at(20), "tea"),  # sent again, weeks later
        ("2", "cy", at(21), "egg"),  # a receipt's number, used again
        ("3", "bob", at(2), "jam"),  # it came too late for the export
    )
    assert kept(exported, sent) == ["#1", "#2", "stream:2", "stream:3"]


@pytest.mark.parametrize("dropped", [[], ["order_id"]])
def test_with_other_ids_or_none_it_is_known_by_its_content(dropped):
    exported = export(("a", "ann", 1, "tea"), ("b", None, 9, "jam")).drop(dropped)
    sent = stream(
        ("1", "ann", at(2, 3), "tea"),  # still the first of March in the shop's zone
        ("2", "guest", at(9, 8), "jam"),
        ("3", "bob", at(9, 20), "jam"),  # later on the day of the export
        ("4", None, at(10, 1), "jam"),
    )
    assert kept(exported, sent, ["guest"]) == ["a", "b", "stream:3", "stream:4"]


def test_only_a_refund_of_the_whole_order_takes_it_out():
    exported = export(("e1", "ann", 1, "tea"), ("e2", "ann", 2, "tea"))
    refunds = [("r1", "e1", 5.0), ("r2", "s1", None), ("r3", "s2", 4.0), ("r4", "s2", 6.0)]
    refunds += [("r5", "s3", 9.0), ("r6", "yet to come", None)]
    sent = stream(*((name, "bob", at(9), "jam") for name in ("s1", "s2", "s3")), refunds=refunds)
    assert kept(exported, sent) == ["e2", "stream:s3"]


@pytest.mark.parametrize("dropped", [[], ["order_id"]])
def test_a_newer_export_adds_only_what_is_new(dropped):
    first = export(("1", "ann", 1, "tea"), ("2", "bob", 2, "jam")).drop(dropped)
    second = export(("2", "bob", 2, "jam"), ("3", "cy", 2, "jam"), ("4", "bob", 3, "jam"))
    history = with_export(History(first, Options()), second.drop(dropped))
    assert history.lines["customer"].to_list() == ["ann", "bob", "cy", "bob"]
    assert with_export(history, second.drop(dropped)) is history


def test_the_check_uses_no_order_that_only_one_model_has_seen():
    lines = export(*((f"{d}/{n}", f"c{n}", d, "tea") for d in range(1, 29) for n in range(20)))
    assert latest_orders(lines, through=at(24)).since == at(27)  # the later half of four days
    assert latest_orders(lines, through=at(2)).since == at(21)  # at most a week
    assert latest_orders(lines, through=at(24)).is_unseen
    assert not latest_orders(lines, through=at(29)).is_unseen
    assert latest_orders(lines, through=at(27)) is None  # 20 orders are too few
