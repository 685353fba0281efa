"""The shop under replay: the worker's and the learner's own code, with no servers between them."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Update, update_of
from assort_stream.offline.evaluation.holdout import Split
from assort_stream.offline.fitting.model import FittedModel
from assort_stream.offline.ready import item_updates, ready_placements
from assort_stream.offline.writing import write_bought, write_models
from assort_stream.serving.answers import answer_all
from assort_stream.store.memory import MemoryStore, Order
from assort_stream.store.source import Models

FOR_YOU, DISCOVER = "for-you", "discover"
_AT_ONCE, _CACHE_BYTES = 500, 1 << 30


class Shop(Protocol):
    def ask(self, sessions: Sequence[Session]) -> list[Answer]: ...

    def tell(self, updates: Sequence[Update], orders: Sequence[Order]) -> None:
        """Returns once both show in the answers."""


class MemoryShop:
    def __init__(self, store: MemoryStore, updates: Sequence[Update]) -> None:
        vocabulary = Vocabulary()
        self._store, self._catalog = store, Catalog(vocabulary)
        self._models = Models(store, vocabulary, _CACHE_BYTES)
        self.tell(updates, [])

    def ask(self, sessions: Sequence[Session]) -> list[Answer]:
        following, answers = self._models.trend.following(self._snapshot), []
        for first in range(0, len(sessions), _AT_ONCE):
            some = sessions[first : first + _AT_ONCE]
            models = self._models.for_sessions(some, self._snapshot)
            follow = following.follow if following else None
            for answer in answer_all(some, self._snapshot, models, None, follow):
                if isinstance(answer, Exception):
                    raise answer
                answers.append(answer)
        return answers

    def tell(self, updates: Sequence[Update], orders: Sequence[Order]) -> None:
        for update in updates:
            self._catalog.apply(update)
        self._store.add_orders(orders)
        self._snapshot = self._catalog.snapshot(0)
        self._models.trend.refresh(self._snapshot)


def opening_updates(split: Split, shelf_size: int) -> list[Update]:
    """The catalogue on the first held-out morning, and the two placements that are judged."""
    placements = ready_placements(shelf_size, has_variants=split.whole.has_variants)
    judged = [update_of(each) for each in placements if each["id"] in (FOR_YOU, DISCOVER)]
    return [*item_updates(split.whole.items[split.first_items]), *judged]


def opening_records(split: Split, model: FittedModel) -> Iterator[dict[str, Any]]:
    """The records that `prepare` would write, but for those of customers who do not come back."""
    purchases, customers = split.whole.purchases, split.whole.customers["id"]
    later = purchases.filter(purchases["day"] >= split.first_held_out_day)["customer"].unique()
    coming = set(customers.gather(later.filter(later >= 0)))
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_models(folder, split.earlier.items, model)
        write_bought(folder, split.earlier)
        lines = chain.from_iterable(file.read_bytes().splitlines() for file in folder.iterdir())
        for record in map(json.loads, lines):
            if record["type"] in ("segment", "item") or record["id"] in coming:
                yield record


def memory_shop(split: Split, model: FittedModel, shelf_size: int) -> MemoryShop:
    return MemoryShop(
        MemoryStore(opening_records(split, model)), opening_updates(split, shelf_size)
    )
