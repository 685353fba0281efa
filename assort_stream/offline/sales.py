"""A log in numbers: a catalogue of priced items, and who bought which in what basket."""

from dataclasses import dataclass

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.logs.audit import Audit

MOST_SEGMENTS = 100  # a worker keeps a dense vector for each
DEFAULT_SEGMENT = "default"


@dataclass(frozen=True)
class Sales:
    """Items, customers and baskets are numbered in the order of their ids, not of the rows."""

    items: pl.DataFrame  # id, price, category, name
    segments: list[str]  # the default comes first
    customers: pl.DataFrame  # id, segment
    purchases: pl.DataFrame  # basket, item, customer (-1: a guest), segment, perhaps day; sorted

    @property
    def baskets(self) -> int:
        return int(self.purchases["basket"][-1]) + 1

    def label(self, item: int) -> str:
        """An item's name and id, for people."""
        name, product = self.items["name"][item], self.items["id"][item]
        return f"{name} ({product})" if name and name != product else str(product)


def number_sales(lines: pl.DataFrame, audit: Audit) -> Sales:
    """An item's price is the median of its lines, and a customer's segment their commonest."""
    item_ids, item = numbered(lines["product"])
    customer_ids, customer = numbered(lines["customer"])
    lines = lines.with_columns(item=item, customer=customer)
    items = lines.group_by("item").agg(pl.col("price").median().round_sig_figs(12)).sort("item")
    items = items.select(
        "price",
        id=item_ids,
        category=commonest(lines, "item", "category", len(item_ids)),
        name=commonest(lines, "item", "name", len(item_ids)),
    )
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
    if "day" in lines.columns and lines["day"].null_count() < len(lines):
        # A basket with no date counts as old, so that it says nothing of what is selling now.
        day = pl.col("day").min().over("basket").fill_null(lines["day"].min())
        purchases = purchases.with_columns(lines["day"]).with_columns(day)
    key = pl.col("basket").cast(pl.Int64) * len(items) + pl.col("item")
    purchases = purchases.sort(key, maintain_order=True).filter(key.diff().fill_null(1) != 0)
    return Sales(items, segments, customers, purchases.with_columns(pl.col("basket") - 1))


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
    counts = rows.group_by(key, column).len().drop_nulls()
    best = counts.sort("len", column, descending=[True, False]).unique(key, keep="first").sort(key)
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
