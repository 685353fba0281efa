"""A simulated grocer whose regulars have favourites: an export, and then orders on the stream."""

import csv
import json
from datetime import UTC, datetime, timedelta
from random import Random

import msgpack
import polars as pl

from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.ops.loading import load
from assort_stream.refresh.exports import NewerFiles
from assort_stream.refresh.refit import Refresh

PRICES = {f"p{number:02}": 2.0 + number % 7 for number in range(60)}
CUSTOMERS = [f"shopper-{number:03}" for number in range(80)]
# Day 0 is the first after the export, and day 14 was yesterday.
DAY_0 = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(15)


def orders_of(*days, each_day=20):
    orders = []
    for day in days:
        random = Random(day)
        for number in range(each_day):
            customer = random.choice(CUSTOMERS)
            favourites = Random(customer).sample(sorted(PRICES), 5)
            items = {*random.sample(favourites, 3), random.choice(sorted(PRICES))}
            orders.append(order(f"{day}/{number}", customer, day + number / each_day, *items))
    return orders


def order(name, customer, day, *items):
    when = (DAY_0 + timedelta(day, hours=0.1)).isoformat(timespec="seconds")
    fields = {"order_id": name, "customer_id": customer, "ordered_at": when, "items": sorted(items)}
    return {"type": "purchase", **fields}


def write_export(path, orders):
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["order_id", "customer_id", "date", "sku", "quantity", "unit_price"])
        for each in orders:
            details = each["order_id"], each["customer_id"], each["ordered_at"]
            rows.writerows([*details, item, 1, PRICES.get(item, 5)] for item in each["items"])
    return path


class Grocer:
    def __init__(self, shop):
        self.shop, self.folder, self.said = shop, shop.folder / "shop", []
        self.exported = orders_of(*range(-40, 0))
        self.export = write_export(shop.folder / "orders.csv", self.exported)

    def open(self):
        prepare(self.export, self.folder, Options(shelf_size=5, fit="counts"))
        load(self.shop.settings, self.folder)
        return self

    def send(self, *messages):
        topic, send = self.shop.settings.feedback, self.shop.producer.send
        for sent in [send(topic, msgpack.packb(message)) for message in messages]:
            sent.get(30)

    def refresh(self, orders=None, force=False):
        self.said = []
        files = NewerFiles(orders)
        return Refresh(self.shop.settings, self.folder, files, force, tell=self.said.append).run()

    def has_said(self, text):
        return any(text in line for line in self.said)

    def record(self, kind, name):
        value = self.shop.redis.get(f"{self.shop.prefix}:mnl:{kind}:{name}")
        return value and msgpack.unpackb(value)

    def bought(self, customer):
        return set((self.record("bought", customer) or {}).get("last_bought", ()))

    def records(self):
        keys = self.shop.redis.keys(f"{self.shop.prefix}:mnl:[bcis]*")
        return dict(zip(keys, self.shop.redis.mget(keys), strict=True))

    def places_that_name(self, customer):
        """The files and Redis keys in which the id can be read."""

        def text(path):
            is_table = path.suffix == ".parquet"
            return (
                json.dumps(pl.read_parquet(path).rows(), default=str)
                if is_table
                else path.read_text()
            )

        files = [path for path in self.folder.rglob("*") if path.is_file()]
        keys = [key.decode() for key in self.shop.redis.keys(f"{self.shop.prefix}:*")]
        return [key for key in keys if customer in key] + [
            str(path.relative_to(self.folder)) for path in files if customer in text(path)
        ]
