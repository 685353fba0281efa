"""A log in numbers: a catalogue of priced items, and who bought which in what basket."""

import time
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.options import GroupsFrom
from assort_stream.offline.products.items import commonest_of, item_table
from assort_stream.offline.products.variants import Grouping

MOST_SEGMENTS = 100  # a worker keeps a dense vector for each
DEFAULT_SEGMENT = "default"
_DAY = 86_400
_UNIX_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Sales:
    """Items, customers and baskets are numbered in the order of their ids, not of the rows."""

    # id, price, cost, name, category, categories, url, image, on_sale, attributes (as JSON), size,
    # group (null for an item that stands alone) and product (a number that variants share).
    # An item that only the catalogue lists is in no purchase.
    items: pl.DataFrame
    segments: list[str]  # the default comes first
    customers: pl.DataFrame  # id, segment
    # basket, item, customer (-1: a guest), segment; with dates, day and time (Unix seconds); sorted
    purchases: pl.DataFrame
    through: float | None = None  # the Unix time up to which the log holds the shop's orders
    grouping: Grouping = Grouping()  # noqa: RUF009 (it is frozen)

    @property
    def baskets(self) -> int:
        return int(self.purchases["basket"][-1]) + 1

    @property
    def has_variants(self) -> bool:
        return self.items["group"].null_count() < len(self.items)

    @property
    def calendar_shift(self) -> float:
        """Seconds to add to the times. A log whose days are only counted ends today."""
        if self.through is None or self.through >= 0:
            return 0.0
        return time.time() // _DAY * _DAY - self.through

    def leading_variants(self) -> NDArray[np.int32]:
        """For each product, the item that stands for it: its best seller among those on sale."""
        sold = np.bincount(self.purchases["item"].to_numpy(), minlength=len(self.items))
        product = self.items["product"].to_numpy()
        order = np.lexsort((-sold, ~self.items["on_sale"].to_numpy(), product))
        return order[np.unique(product[order], return_index=True)[1]].astype(np.int32)

    def label(self, item: int) -> str:
        """An item's name and id, for people."""
        name, product = self.items["name"][item], self.items["id"][item]
        return f"{name} ({product})" if name and name != product else str(product)


def number_sales(
    lines: pl.DataFrame,
    audit: Audit,
    catalog: pl.DataFrame | None = None,
    groups: GroupsFrom = "auto",
) -> Sales:
    """Every product of the lines must have a price. A customer's segment is their commonest."""
    items, grouping = item_table(lines, catalog, groups, audit)
    item = lines["product"].cast(pl.Enum(items["id"])).to_physical().cast(pl.Int32)
    customer_ids, customer = numbered(lines["customer"])
    lines = lines.with_columns(item=item, customer=customer)
    homes = commonest(lines, "customer", "segment", len(customer_ids))
    segments = largest_segments(lines["segment"], audit)
    customers = pl.DataFrame({"id": customer_ids, "segment": segment_numbers(homes, segments)})
    own = pl.lit(customers["segment"]).gather(pl.col("customer"))
    basket = _basket_numbers(lines)
    purchases = lines.select(
        "item",
        pl.col("customer").fill_null(-1),
        basket=(pl.col("customer").fill_null(-1).cast(pl.Int64) * 2**32 + basket).rank("dense"),
        segment=own.fill_null(segment_numbers(lines["segment"], segments)),
    )
    through = None
    if "day" in lines.columns and lines["day"].null_count() < len(lines):
        times, through = _times(lines)
        purchases = purchases.with_columns(lines["day"], time=times)
        # A basket with no date counts as old, so that it says nothing of what is selling now.
        when = pl.col("day", "time")
        purchases = purchases.with_columns(when.min().over("basket").fill_null(when.min()))
    key = pl.col("basket").cast(pl.Int64) * len(items) + pl.col("item")
    purchases = purchases.sort(key, maintain_order=True).filter(key.diff().fill_null(1) != 0)
    purchases = purchases.with_columns(pl.col("basket") - 1)
    return Sales(items, segments, customers, purchases, through, grouping)


def line_times(lines: pl.DataFrame) -> pl.Series:
    """Each line's Unix time. A line that has only a day is taken to be from its noon, in UTC."""
    noon = _midnights(lines["day"]) + _DAY / 2
    return _stated_times(lines).fill_null(noon).alias("time")


def _times(lines: pl.DataFrame) -> tuple[pl.Series, float]:
    """The lines' times, and the time up to which they are all the orders that there were."""
    ends = _stated_times(lines).fill_null(_midnights(lines["day"]) + _DAY)
    through = min(float(ends.drop_nulls().to_numpy().max()), time.time())
    return line_times(lines).clip(upper_bound=through), through


def _stated_times(lines: pl.DataFrame) -> pl.Series:
    if "time" not in lines.columns:
        return pl.repeat(None, len(lines), dtype=pl.Float64, eager=True)
    return lines["time"].dt.epoch("ms") / 1000


def _midnights(days: pl.Series) -> pl.Series:
    return (days.cast(pl.Float64) - _UNIX_EPOCH) * _DAY


def _basket_numbers(lines: pl.DataFrame) -> pl.Series:
    if not lines["basket"].dtype.is_integer():
        return numbered(lines["basket"])[1]
    if "day" not in lines.columns or not (alone := lines["basket"] < 0).any():
        return lines["basket"]
    # Guests' lines that are baskets of their own come numbered by row, which must not matter.
    order = lines.select(pl.struct("day", "item", "segment").rank("ordinal").cast(pl.Int64))
    return (-order.to_series()).zip_with(alone, lines["basket"].cast(pl.Int64))


def numbered(ids: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct ids in order, and each row's place among them."""
    distinct = ids.unique().drop_nulls().sort()
    return distinct, ids.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32)


def commonest(rows: pl.DataFrame, key: str, column: str, size: int) -> pl.Series:
    """For each key from 0 to `size`, its most frequent value in the column, or null."""
    values = pl.Series(column, dtype=pl.String).extend_constant(None, size)
    if column not in rows.columns or rows[column].null_count() == len(rows):
        return values
    best = commonest_of(rows, key, column).sort(key)
    return values.scatter(best[key], best[column])


def largest_segments(names: pl.Series, audit: Audit) -> list[str]:
    counts = names.drop_nulls().rename("name").value_counts()
    counts = counts.filter(pl.col("name") != DEFAULT_SEGMENT)
    counts = counts.sort("count", "name", descending=[True, False])
    if (counts["name"].str.len_chars() > MAX_ID_LENGTH).any():
        raise BadInput(f"a segment's name is over {MAX_ID_LENGTH:,} characters: check --segment")
    audit.count(
        f"segments beyond the {MOST_SEGMENTS} largest: served by the default",
        max(len(counts) - MOST_SEGMENTS, 0),
    )
    return [DEFAULT_SEGMENT, *sorted(counts["name"].head(MOST_SEGMENTS))]


def segment_numbers(names: pl.Series, segments: list[str]) -> pl.Series:
    return names.cast(pl.Enum(segments), strict=False).to_physical().cast(pl.Int32).fill_null(0)
