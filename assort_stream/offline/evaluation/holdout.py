"""A log cut between two days: the earlier ones to fit, and the later ones to judge by."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.options import GroupsFrom, Options
from assort_stream.offline.products.listed_prices import catalog_for
from assort_stream.offline.sales import Sales, number_sales, segment_numbers

HELD_OUT_DAYS = 14


@dataclass(frozen=True)
class Split:
    audit: Audit
    daily_baskets: pl.DataFrame  # day, baskets
    first_held_out_day: int
    earlier: Sales
    whole: Sales  # of all the days. An item of the earlier days has the price that it had then.
    # basket, person, item, customer (null if the earlier days do not know them), segment; sorted
    later: pl.DataFrame

    @cached_property
    def first_items(self) -> list[int]:
        """The items of `whole` that the earlier days know."""
        return self.whole.items["id"].is_in(self.earlier.items["id"].implode()).arg_true().to_list()


def split_log(log: Path, options: Options, holdout: float | None = None) -> Split:
    """Hold out that share of the baskets, or else the last 14 days, or a short log's last quarter.

    Nothing from the held-out days reaches the earlier days' prices.
    """
    if holdout is not None and not 0 < holdout < 1:
        raise BadInput("--holdout is a share of the baskets, above 0 and below 1")
    lines, audit = read_sales(log, options, dated=True)
    catalog = catalog_for(lines, log, options, audit)
    return _split(lines, audit, holdout, catalog, options.groups)


def _split(
    lines: pl.DataFrame,
    audit: Audit,
    holdout: float | None,
    catalog: pl.DataFrame | None,
    groups: GroupsFrom,
) -> Split:
    lines = audit.leave_out(lines, pl.col("day").is_null(), "lines with no date")
    lines = lines.with_columns(pl.col("day").min().over("basket", "customer"))
    daily = lines.unique(["basket", "customer"]).group_by("day").len("baskets").sort("day")
    if len(daily) < 2:
        raise BadInput("the log needs two days or more to split by time: check --column date")
    cut = _first_held_out_day(daily, holdout)
    earlier = lines.filter(pl.col("day") < cut)
    unpriced = pl.col("price").count().over("product") == 0
    earlier = audit.leave_out(earlier, unpriced, "lines of products priced only later")
    if earlier.is_empty():
        raise BadInput("no product has a price on the earlier days: give --prices")
    later = lines.filter(pl.col("day") >= cut)
    both = pl.concat([earlier, later]).filter(~unpriced)
    sales = number_sales(earlier, audit, _as_sold(catalog, earlier), groups)
    whole = number_sales(both, Audit(), _as_sold(catalog, both), groups)
    whole = replace(whole, items=whole.items.update(sales.items.select("id", "price"), on="id"))
    return Split(audit, daily, cut, sales, whole, _numbered_as(sales, later))


def _as_sold(catalog: pl.DataFrame | None, lines: pl.DataFrame) -> pl.DataFrame | None:
    """Today's catalogue describes the items, but cannot say what was on sale back then."""
    if catalog is None:
        return None
    sold = lines.select(id=pl.col("product").unique())
    return sold.join(catalog, on="id", how="left").with_columns(on_sale=True)


def _first_held_out_day(daily: pl.DataFrame, holdout: float | None) -> int:
    days = daily["day"].to_numpy()
    if holdout is None:
        length = min(HELD_OUT_DAYS, max((days[-1] - days[0] + 1) // 4, 1))
        return int(days[days > days[-1] - length][0])
    share_before = (daily["baskets"].cum_sum() / daily["baskets"].sum()).to_numpy()[:-1]
    return int(days[1 + np.abs(share_before - (1 - holdout)).argmin()])


def _numbered_as(sales: Sales, lines: pl.DataFrame) -> pl.DataFrame:
    def number(column: str, ids: pl.Series) -> pl.Series:
        return lines[column].cast(pl.Enum(ids), strict=False).to_physical().cast(pl.Int64)

    customer = number("customer", sales.customers["id"])
    stated = segment_numbers(lines["segment"], sales.segments)
    later = lines.select(
        "basket",
        "product",
        person=pl.coalesce("customer", pl.format("guest {}", "basket")),
        item=number("product", sales.items["id"]),
        customer=customer,
        segment=sales.customers["segment"].gather(customer).fill_null(stated),
    )
    later = later.sort(pl.all()).unique(
        ["basket", "person", "product"], keep="first", maintain_order=True
    )
    later = later.drop_nulls("item")
    if later.is_empty():
        raise BadInput("no product of the later days was sold earlier: try another --holdout")
    return later.with_columns(pl.col("person").rank("dense") - 1).drop("product")
