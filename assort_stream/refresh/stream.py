"""The orders and refunds that `refresh` has read from the feedback topic, kept in the folder.

stream.parquet has the order lines, and in its metadata the offsets that they reach. One rename
replaces both, so an order is either in the file or still to be read.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import time
from typing import Any

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.messages.feedback import Erasure, Purchase, Refund, decode_feedback
from assort_stream.messages.fields import customer_key
from assort_stream.messages.wire import Decoder
from assort_stream.models.purchases import time_of_order
from assort_stream.offline.history import read_table, write_table
from assort_stream.ops.erasures import note_erasures
from assort_stream.ops.reading_on import read_on
from assort_stream.settings import Connection
from assort_stream.transport.records import KNOWN_TIMES, Record
from assort_stream.transport.registry import decoder_for
from assort_stream.transport.tail import open_tail

STREAM, REFUNDS = "stream.parquet", "refunds.parquet"
# `total` is what the whole order cost, and `received` is when the topic got it.
_LINES = pl.Schema(
    dict.fromkeys(("order_id", "customer", "product"), pl.String)
    | dict.fromkeys(("time", "received", "total"), pl.Float64)
)
_REFUNDS = pl.Schema({"refund_id": pl.String, "order_id": pl.String, "amount": pl.Float64})
_ROWS_AS_TUPLES = 200_000


@dataclass(frozen=True)
class StreamOrders:
    """An erased customer's lines keep only the order's id, so that a repeat stays a repeat."""

    lines: pl.DataFrame = field(default_factory=_LINES.to_frame)
    refunds: pl.DataFrame = field(default_factory=_REFUNDS.to_frame)
    topic: str | None = None  # its name and id
    offsets: Mapping[int, int] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """It grows with every new order and refund, and never shrinks."""
        return len(self.lines) + len(self.refunds)

    @classmethod
    def read(cls, folder: Path) -> "StreamOrders":
        if not (folder / STREAM).exists():
            return cls()
        lines, notes = read_table(folder / STREAM)
        offsets = {int(number): offset for number, offset in notes["offsets"].items()}
        return cls(lines, read_table(folder / REFUNDS)[0], notes["topic"], offsets)

    def save(self, folder: Path) -> None:
        write_table(folder / REFUNDS, self.refunds, {})
        write_table(folder / STREAM, self.lines, {"topic": self.topic, "offsets": self.offsets})


def take_new_orders(
    settings: Connection,
    folder: Path,
    prices: Mapping[str, float],
    export_through: float | None,
    tell: Callable[[str], None],
) -> StreamOrders:
    """Read the topic to its present end, and add what is new to the folder."""
    old, news = StreamOrders.read(folder), _News(decoder_for(settings), prices)
    with open_tail(settings, settings.feedback) as tail:
        topic, starts, ends = f"{settings.feedback} {tail.topic_id}", tail.starts(), tail.ends()
        known = dict(old.offsets)
        if known and (topic != old.topic or any(known[n] > ends.get(n, 0) for n in known)):
            tell(
                f"Warning: {settings.feedback} is not the topic that this folder last read. "
                "Orders that the old one got since then are missing: add them with --orders FILE."
            )
            known = {}
        begin = {number: max(start, known.get(number, 0)) for number, start in starts.items()}
        news.take(read_on(tail, begin, ends, settings))
    # What a topic dropped before the export ended is no loss.
    dropped = sum(
        start - known.get(number, 0)
        for number, start in begin.items()
        if news.first_times.get(number, time()) > (export_through or 0)
    )
    if dropped:
        tell(
            f"Warning: {settings.feedback} has dropped up to {dropped:,} records that no refresh "
            "read, so orders may be missing. Add them from an export with --orders FILE, and "
            "refresh more often than the topic's retention."
        )
    lines = news.lines().join(old.lines, on="order_id", how="anti", maintain_order="left")
    refunds = pl.concat([old.refunds, pl.DataFrame(news.refunds, _REFUNDS, orient="row")])
    refunds = refunds.unique(["order_id", "refund_id"], keep="first", maintain_order=True)
    new = replace(
        old, lines=pl.concat([old.lines, lines]), refunds=refunds, topic=topic, offsets=ends
    )
    orders = lines["order_id"].n_unique()
    tell(
        f"Read {orders:,} new orders and {len(refunds) - len(old.refunds):,} refunds from "
        f"{settings.feedback}, past {news.counts['orders'] - orders:,} repeats and "
        f"{news.counts['unreadable']:,} unreadable records."
    )
    note_erasures(folder, news.erasures)
    new.save(folder)
    return new


class _News:
    def __init__(self, decode: Decoder, prices: Mapping[str, float]) -> None:
        self._decode, self._prices = decode, prices
        self._seen: set[str] = set()
        self._rows: list[tuple[Any, ...]] = []
        self._frames: list[pl.DataFrame] = []
        self.refunds: list[tuple[str, str, float | None]] = []
        self.erasures: dict[str, float] = {}
        self.first_times: dict[int, float] = {}  # by partition
        self.counts: Counter[str] = Counter()

    def take(self, records: Iterable[Record]) -> None:
        for record in records:
            received = record.timestamp / 1000 if record.timestamp in KNOWN_TIMES else time()
            self.first_times.setdefault(record.partition, received)
            try:
                message = decode_feedback(record.value, None, self._decode)
            except BadInput:
                self.counts["unreadable"] += 1
                continue
            match message:
                case Purchase():
                    self._add(message, received)
                case Refund():
                    self.refunds.append((message.refund_id, message.order_id, message.amount))
                case Erasure():
                    before = self.erasures.get(message.digest, 0)
                    self.erasures[message.digest] = max(received, before)

    def lines(self) -> pl.DataFrame:
        return pl.concat([*self._frames, pl.DataFrame(self._rows, _LINES, orient="row")])

    def _add(self, order: Purchase, received: float) -> None:
        self.counts["orders"] += 1
        if order.order_id in self._seen:
            return
        self._seen.add(order.order_id)
        customer = order.customer_id and customer_key(order.customer_id)
        details = time_of_order(order, received), received, order.total(self._prices.get)
        for item in dict.fromkeys(line.id for line in order.goods):
            self._rows.append((order.order_id, customer, item, *details))
        if len(self._rows) >= _ROWS_AS_TUPLES:
            self._frames, self._rows = [self.lines()], []
