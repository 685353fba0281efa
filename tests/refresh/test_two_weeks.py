"""Two weeks of a simulated shop, by the commands of docs/guides/running-a-shop.md."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from assort_stream.local.worker import LearnerProgram
from tests.refresh.grocer import CUSTOMERS, DAY_0, Grocer, order, orders_of
from tests.support.shop import eventually

ANN = CUSTOMERS[0]


def test_a_shop_lives_through_two_weeks(shop, apache):
    grocer = Grocer(shop)
    folder = grocer.folder

    def printed(*arguments):
        return json.loads(shop.run(*arguments, "--json").stdout)

    def status():
        found = printed("status")
        return found["model"]["fitted_through"], found["orders_since_fit"]

    def day(number):
        return f"{DAY_0 + timedelta(number):%Y-%m-%d}"

    def shelf(customer=None):
        return shop.ask(placement="for-you", customer_id=customer)["items"]

    def ops_work_stands():
        assert printed("catalog", "show", "item:p01")["price"] == 1.5
        return shop.ask(placement="for-you", candidates=["p02", "cake"])["items"] == ["cake"]

    # Opening day.
    shop.run("prepare", grocer.export, "--out", folder)
    shop.run("load", folder)
    learner = LearnerProgram(shop.folder / "worker-learner.log", shop.variables)
    shop.stack.enter_context(learner)
    shop.worker(ASSORT_MODEL_REFRESH_SECONDS="0.5")
    learner.wait_until(learner.is_ready, 180)
    assert (status(), len(shelf(ANN))) == ((day(-1), 0), 10)

    # Ops change the catalogue, and another load leaves their work alone.
    shop.run("catalog", "set-price", "p01", 1.5)
    shop.run("catalog", "set-price", "cake", 12, "--new", "--name", "Cake")
    shop.run("catalog", "remove", "item", "p02")
    shop.run("catalog", "edit-placement", "for-you", "--max-items", 6)
    said = shop.run("load", folder, "--prune").stdout
    for kept in ("p01: ops changed price", "cake: ops added", "p02: ops removed", "max_items"):
        assert kept in said
    eventually(lambda: len(shelf(ANN)) == 6 and ops_work_stands())

    # The first week: the shelves follow the orders before any fit has seen them.
    cakes = [order(f"cake{n}", f"newcomer-{n}", n / 6, "cake") for n in range(40)]
    week = [*orders_of(*range(7)), *cakes]
    grocer.send(*week, *week[:10], {"type": "refund", "refund_id": "r", "order_id": "cake0"})
    eventually(lambda: status() == (day(-1), len(week)) and "cake" in shelf())

    # A refresh, through which the worker answers.
    with ThreadPoolExecutor(1) as pool:
        refreshing = pool.submit(shop.run, "refresh", folder)
        while not refreshing.done():
            answer = shop.ask(placement="for-you", customer_id=ANN)
            assert (len(answer["items"]), answer["degraded"]) == (6, False)
    assert "neither model has seen" in refreshing.result().stdout
    assert status() == (day(6), 0)
    assert (grocer.bought("newcomer-0"), grocer.bought("newcomer-1")) == (set(), {"cake"})
    assert ops_work_stands()
    first_week = grocer.records()

    # The second week's refresh is rolled back, and its orders count as new again.
    grocer.send(*(week := orders_of(*range(7, 14))))
    shop.run("refresh", folder)
    assert status() == (day(13), 0)
    shop.run("rollback", folder)
    assert grocer.records() == first_week
    eventually(lambda: status() == (day(6), len(week)))
    assert ops_work_stands()

    # A customer asks to be forgotten.
    assert {"history.parquet", "stream.parquet"} < set(grocer.places_that_name(ANN))
    assert f"{shop.settings.feedback}: 7 days" in shop.run("erase", ANN, "--folder", folder).stdout
    assert grocer.places_that_name(ANN) == []
    eventually(lambda: shelf(ANN) == shelf())
    for command in ("refresh", "rollback", "refresh"):
        shop.run(command, folder)
        assert grocer.places_that_name(ANN) == []

    # The campaign shows everyone else what the shop's pages show them.
    grocer.send(order("last", "latecomer", 14, "p05"))
    eventually(lambda: status() == (day(13), 1))
    shop.run("batch", "--placement", "for-you", "--out", out := shop.folder / "mail.csv")
    shelves = {}
    for row in csv.DictReader(out.read_text().splitlines()):
        shelves.setdefault(row["customer_id"], []).append(row["item"])
    assert set(CUSTOMERS) - shelves.keys() == {ANN}
    for customer in ("latecomer", "newcomer-1", *CUSTOMERS[1:20]):
        eventually(lambda name=customer: shelf(name) == shelves[name])
