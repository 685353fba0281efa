"""`similar` and `bundle`: what they show for every product of a log, and what the index costs."""

import json
import re
import time
from collections import Counter
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import ItemRecord, SegmentRecord
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Item, Placement, update_of
from assort_stream.models.decoding import NO_RECORD
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.offline.datasets import synthetic_log, ta_feng
from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.serving.answers import answer_all, answer_one

_FIRST = 4


class PreparedShop:
    """A prepared folder, answered for a guest by the worker's own code."""

    def __init__(self, folder: Path) -> None:
        catalog = Catalog(vocabulary := Vocabulary())
        updates = [update_of(json.loads(line)) for line in _lines(folder / "updates.jsonl")]
        for update in updates:
            catalog.apply(update)
        self.items = {each.id: each for each in updates if isinstance(each, Item)}
        self._snapshot = catalog.snapshot(0)
        self._related: dict[str, SparseWeights] = {}
        for record in map(json.loads, _lines(folder / "models.jsonl")):
            if record["type"] == "item":
                self._related[record["id"]] = SparseWeights.of(ItemRecord.of(record), vocabulary)
            elif (record["type"], record["id"]) == ("segment", "default"):
                segment = Segment("default", SegmentRecord.of(record), vocabulary)
                self._model = Model("default", segment, NO_RECORD)

    def similar(self, item: str) -> list[str]:
        session = Session(session_id="s", placement="similar", viewed=(item,))
        return answer_one(session, self._snapshot, self._model).items[:_FIRST]

    def bundle(self, item: str) -> Answer:
        session = Session(session_id="s", placement="bundle", require=(item,))
        own = [self._related[item]] if item in self._related else []
        return answer_one(session, self._snapshot, self._model._replace(required=own))


def run(quick: bool, log: Path | None = None) -> str:
    """A Markdown table, with a column for Ta Feng and one for `log`. Quick, Ta Feng is left out."""
    with TemporaryDirectory() as scratch:
        if quick:
            logs = {
                "Simulated": synthetic_log(Path(scratch, "log.csv"), products=150, customers=300)
            }
        else:
            logs = {"Ta Feng": ta_feng()}
        logs |= {log.stem: log} if log else {}
        columns = []
        for path in logs.values():
            prepare(path, Path(scratch, "out"), Options())
            columns.append(shown_for_each_product(PreparedShop(Path(scratch, "out"))))
    return "\n".join(
        [
            f"| Asked for every product, as a guest | {' | '.join(logs)} |",
            "|---|" + "--:|" * len(logs),
            *(f"| {row} | {' | '.join(each[row] for each in columns)} |" for row in columns[0]),
        ]
    )


def shown_for_each_product(shop: PreparedShop) -> dict[str, str]:
    items = shop.items
    pairs = [(item, items[other]) for item in items.values() for other in shop.similar(item.id)]
    words = [bool(_words(a) & _words(b)) for a, b in pairs if a.name]
    kinds = [a.category == b.category for a, b in pairs if a.category]
    near = [a.price / 2 <= b.price <= a.price * 2 for a, b in pairs]
    bundles = {item: shop.bundle(item) for item in items}
    others = Counter(
        other for item, answer in bundles.items() for other in answer.items if other != item
    )
    return {
        "Products": f"{len(items):,}",
        "`similar`, first four: share a word of three letters or more": _share(words),
        "`similar`, first four: in the same category": _share(kinds),
        "`similar`, first four: from half to twice the price": _share(near),
        "`bundle`: holds the product and another": _share(
            [item in answer.items and len(answer.items) > 1 for item, answer in bundles.items()]
        ),
        "`bundle`: is a mined set": _share([bool(a.assortment_id) for a in bundles.values()]),
        "`bundle`: holds the commonest complement": _percent(max(others.values()) / len(items)),
    }


def run_large(quick: bool) -> str:
    """A simulated catalogue whose names have five words, drawn as unevenly as a language's."""
    count, random = 5_000 if quick else 1_000_000, Random(0)
    words = ["".join(random.choices("abcdefghiklmnoprtu", k=6)) for _ in range(20_000)]

    def item(number: int) -> Item:
        name = " ".join(words[int(len(words) ** random.random()) - 1] for _ in range(5))
        category, price = f"c{random.randrange(500)}", round(random.lognormvariate(3, 1), 2)
        return Item(id=f"i{number}", price=price, name=name, category=category)

    catalog = Catalog(vocabulary := Vocabulary())
    for number in range(count):
        catalog.apply(item(number))
    record = SegmentRecord.of({"v0": 1, "weights": {}, "default_weight": 1 / count})
    model = Model("default", Segment("default", record, vocabulary), NO_RECORD)
    shelf = {"capacity": {"max_items": 10, "fill": True}}
    catalog.apply(Placement.of({"id": "plain", **shelf}))
    catalog.snapshot(0)

    def seconds_to_add(first: int) -> float:
        start = time.perf_counter()
        for number in range(first, first + 20):
            catalog.apply(item(number))
            catalog.snapshot(0)
        return (time.perf_counter() - start) / 20

    without = seconds_to_add(count)
    catalog.apply(Placement.of({"id": "similar", "similar": True, **shelf}))
    start = time.perf_counter()
    snapshot = catalog.snapshot(0)
    held_up = time.perf_counter() - start
    assert snapshot.likeness
    snapshot.likeness.wait()
    indexing = time.perf_counter() - start
    sessions = [
        Session(session_id="s", placement="similar", viewed=(f"i{random.randrange(count)}",))
        for _ in range(1_001)
    ]
    answer_one(sessions.pop(), snapshot, model)
    start = time.perf_counter()
    answers = answer_all(sessions, snapshot, [model] * len(sessions))
    answering = (time.perf_counter() - start) / len(sessions)
    assert all(isinstance(answer, Answer) and len(answer.items) == 10 for answer in answers)
    rows = {
        "Indexing, until `similar` is ready": f"{indexing:.1f} s",
        "Of that, updates wait for": f"{held_up * 1e3:,.0f} ms",
        "Adding a product, against no `similar`": f"{seconds_to_add(count + 20) / without:.2f}×",
        "One answer, for a product not lately viewed": f"{answering * 1e3:.2f} ms",
    }
    lines = (f"| {name} | {value} |" for name, value in rows.items())
    return "\n".join([f"| With {count:,} simulated items | |", "|---|--:|", *lines])


def _lines(path: Path) -> list[bytes]:
    return path.read_bytes().splitlines()


def _words(item: Item) -> set[str]:
    return set(re.findall(r"[^\W\d_]{3,}", (item.name or "").lower())) - {
        "the",
        "and",
        "with",
        "set",
    }


def _share(flags: list[bool]) -> str:
    return _percent(sum(flags) / len(flags)) if flags else "no data"


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
