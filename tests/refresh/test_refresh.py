"""`refresh`, `rollback` and `erase` on real servers."""

import shutil
from itertools import count
from pathlib import Path

import pytest
from kafka import TopicPartition

from assort_stream import Client
from assort_stream.errors import BadInput, Unavailable
from assort_stream.local.servers import Program
from assort_stream.messages.updates import Item
from assort_stream.offline.history import HISTORY
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.loading import LoadPolicy, load
from assort_stream.processes import module_command
from assort_stream.refresh.erasing import erase_from_folder
from assort_stream.refresh.refit import CheckFailed
from assort_stream.refresh.stream import StreamOrders
from assort_stream.refresh.versions import locked, rollback
from assort_stream.store.ledger import Ledger
from tests.refresh.grocer import CUSTOMERS, PRICES, order, orders_of, write_export

ANN = CUSTOMERS[0]


def items(shop):
    return CatalogView.read(shop.settings).all(Item)


def test_the_streams_orders_are_fitted_less_refunds_repeats_and_placeholders(grocer, shop):
    assert grocer.refresh() is None
    shop.update({"type": "item", "id": "new", "price": 9})
    on_sale = order("sale", "Bo@Example.com", 1) | {"items": [{"id": "p01", "price": 0.1}, "new"]}
    grocer.send(
        {"type": "refund", "refund_id": "r", "order_id": "returned"},
        order("returned", "fickle", 1, "p01"),
        *[on_sale, on_sale, grocer.exported[-1]],
        order("guest", "Anonymous", 2, "p02", "shipping"),
        {"type": "purchase"},
    )
    assert grocer.refresh()
    assert grocer.has_said("4 new orders and 1 refunds")
    assert grocer.has_said("1 repeats and 1 unreadable")
    assert grocer.has_said(f"to {len(grocer.exported) + 2} baskets")
    assert grocer.bought("bo@example.com") == {"p01", "new"}
    assert grocer.bought("fickle") == grocer.bought("Anonymous") == set()
    assert grocer.record("segment", "default")["weights"]["new"] > 0
    assert {name: item.price for name, item in items(shop).items()} == PRICES | {"new": 9}
    assert grocer.refresh() is None
    load(shop.settings, grocer.folder, LoadPolicy(prune=True))
    assert "new" in items(shop)  # being fitted has not made it load's own


def test_a_worse_fit_is_loaded_only_by_force_and_rolled_back(grocer, shop):
    before = grocer.records()
    # A fault stamps a flood of odd orders with regulars' ids, and then trade is as it was.
    junk = [order(f"j{n}", CUSTOMERS[n % 80], n / 1600, *sorted(PRICES)[::7]) for n in range(1600)]
    grocer.send(*junk, *orders_of(9, 10, 11))
    with pytest.raises(CheckFailed, match="neither model has seen"):
        grocer.refresh()
    assert grocer.records() == before
    assert grocer.refresh(force=True) and grocer.has_said("--force loads it")
    assert grocer.records() != before
    rollback(shop.settings, grocer.folder)
    assert grocer.records() == before
    with pytest.raises(BadInput, match="no models from before"):
        rollback(shop.settings, grocer.folder)


def test_a_refresh_killed_at_any_step_loses_nothing_and_can_be_undone(grocer, shop, monkeypatch):
    class Killed(BaseException):
        pass

    def fatal(real):
        def step(*arguments, **options):
            if next(steps) >= last:
                raise Killed  # also in every clean-up after it, which a kill would not run
            return real(*arguments, **options)

        return step

    before = grocer.records()
    for last in count():
        grocer.send(order(f"o{last}", f"new{last}", 1, "p01"))
        steps = count()
        with monkeypatch.context() as patch:
            for owner, name in [(Path, "replace"), (Path, "rename"), (shutil, "rmtree")]:
                patch.setattr(owner, name, fatal(getattr(owner, name)))
            patch.setattr(Ledger, "finish", fatal(Ledger.finish))
            try:
                grocer.refresh()
                break
            except Killed:
                pass
        grocer.refresh()
        assert all(grocer.bought(f"new{number}") for number in range(last + 1))
        assert len(StreamOrders.read(grocer.folder).lines) == last + 1
        rollback(shop.settings, grocer.folder)
        assert grocer.records() == before
    assert last > 10


def test_orders_that_the_topic_dropped_are_reported_and_can_come_from_an_export(
    grocer, shop, apache
):
    lost = [*orders_of(0), order("launch", ANN, 1, "launched")]
    grocer.send(*lost)
    partitions = [TopicPartition(shop.settings.feedback, number) for number in range(4)]
    shop.admin.delete_records(dict.fromkeys(partitions, -1))
    assert grocer.refresh() is None
    assert grocer.has_said("has dropped up to 21 records")
    newer = write_export(shop.folder / "newer.csv", [*grocer.exported[-50:], *lost])
    assert grocer.refresh(newer) and not grocer.has_said("dropped")
    assert grocer.has_said(f"to {len(grocer.exported) + 21} baskets")
    assert "launched" in grocer.bought(ANN) & items(shop).keys()
    assert grocer.refresh(newer) is None
    rollback(shop.settings, grocer.folder)
    assert "launched" not in items(shop)
    assert grocer.refresh() and "launched" in items(shop)


def test_a_folder_with_no_history_is_told_how_to_get_one(grocer):
    (grocer.folder / HISTORY).unlink()
    grocer.send(order("o", "newcomer", 1, "p01"))
    with pytest.raises(BadInput, match=r"no order history.*--orders FILE"):
        grocer.refresh()
    assert grocer.refresh(grocer.export)
    assert grocer.bought("newcomer") and grocer.bought(ANN)


def test_nothing_brings_an_erased_customer_back_but_a_new_order(grocer, shop):
    grocer.send(read := order("read", ANN, 1, "p01"))
    grocer.refresh()
    grocer.send(order("unread", ANN, 2, "p02"))
    with Client(
        **shop.settings.model_dump(include={"kafka_bootstrap", "redis_url", "prefix"})
    ) as c:
        c.erase(ANN)
    assert load(shop.settings, grocer.folder, LoadPolicy(overwrite=True)).erased == 1
    assert not grocer.bought(ANN)
    shop.redis.delete(*shop.redis.keys(f"{shop.prefix}:*"))
    grocer.send(read | {"ordered_at": None})
    grocer.refresh(grocer.export)
    assert grocer.places_that_name(ANN) == []
    rollback(shop.settings, grocer.folder)
    assert grocer.places_that_name(ANN) == []
    grocer.send(order("again", ANN, 3, "p03") | {"ordered_at": None})
    grocer.refresh()
    assert grocer.bought(ANN) == {"p03"}
    erase_from_folder(grocer.folder, ANN)
    assert all(place.startswith(shop.prefix) for place in grocer.places_that_name(ANN))


def test_one_command_at_a_time_works_in_a_folder(grocer):
    with locked(grocer.folder), pytest.raises(Unavailable, match="another command"):
        grocer.refresh()


def test_every_repeats_until_it_is_stopped(grocer, shop):
    assert "such as 24h" in shop.run("refresh", grocer.folder, "--every", "24", status=1).stderr
    command = [*module_command("assort_stream"), "refresh", grocer.folder, "--every", "1s"]
    with Program(command, shop.folder / "refresh.log", shop.variables) as job:
        job.wait_until(lambda: "next refresh" in job.log.read_text(), 120)
        grocer.send(order("o", "newcomer", 1, "p01"))
        job.wait_until(lambda: grocer.bought("newcomer"), 120)
        job.process.terminate()
        assert job.process.wait(60) == 0
