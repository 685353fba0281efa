"""A log of impressions: what each visitor was shown, and what they bought of it, if anything."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import columns
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.columns import in_impressions
from assort_stream.offline.logs.customers import customer_ids
from assort_stream.offline.options import Options
from assort_stream.offline.sales import (
    Sales,
    commonest,
    largest_segments,
    numbered,
    segment_numbers,
)
from assort_stream.offline.tables.files import open_file
from assort_stream.offline.tables.flags import read_flags
from assort_stream.offline.tables.headers import NoHeader
from assort_stream.offline.tables.numbers import BLANKS
from assort_stream.offline.tables.records import LIST_SEPARATOR
from assort_stream.offline.tables.table import Table, read_table

_NOTHING = (*BLANKS, "nothing", "no purchase", "no_purchase")
_LAYOUTS = "give it the columns shown and bought, or impression, product and bought (see --column)"


@dataclass(frozen=True)
class Impressions:
    shown: pl.DataFrame  # impression, item, bought, customer (-1: a guest), segment
    priced_items: int  # higher numbers were shown and drew sales away, but are not in the catalogue
    segments: list[str]
    customers: pl.DataFrame  # id, segment


def read_impressions(path: Path, sales: Sales, options: Options, audit: Audit) -> Impressions:
    wanted = in_impressions(options.reading.columns, options.segments)
    try:
        table = read_table(open_file(path, options.reading), wanted)
    except NoHeader as header:
        raise BadInput(f"{path.name} has no known column among {header}: {_LAYOUTS}") from None
    roles = table.columns.keys()
    people = {
        "customer": customer_ids(table, options.reading, audit),
        "segment": columns.segment_names(table),
    }
    table = replace(table, rows=table.rows.with_columns(**people))
    if roles >= {"impression", "product", "bought"}:
        shown = _from_product_rows(table, options, audit)
    elif roles >= {"shown", "bought"}:
        shown = _from_set_rows(table, audit)
    else:
        raise table.lacks("set shown and item bought", _LAYOUTS)
    audit.columns |= {f"{role} (impressions)": name for role, name in table.columns.items()}

    sold = shown.group_by("impression").agg(pl.col("bought").sum())["bought"]
    if sold.is_empty() or sold.min() != 0 or sold.max() == 0:
        raise BadInput(
            f"{path.name} needs impressions with a purchase and others with none, to fit v0: "
            "add them, or leave --impressions out"
        )
    audit.count("impressions with several purchases: one choice each", int((sold > 1).sum()))
    return _number(shown, sales, audit)


def _from_product_rows(table: Table, options: Options, audit: Audit) -> pl.DataFrame:
    gaps = pl.col("impression").is_null() | pl.col("product").is_null()
    table = replace(table, rows=audit.leave_out(table.rows, gaps, "incomplete impression rows"))
    bought = pl.Series(read_flags(table, "bought", options.reading), dtype=pl.Boolean)
    shown = table.rows.with_columns(product=table.ids("product"), bought=bought)
    details = pl.col("customer", "segment").min().over("impression")
    return (
        shown.with_columns(details)
        .group_by("impression", "product")
        .agg(pl.col("bought").any(), pl.col("customer", "segment").first())
    )


def _from_set_rows(table: Table, audit: Audit) -> pl.DataFrame:
    rows = table.rows.with_columns(impression=pl.int_range(pl.len()), choice=table.ids("bought"))
    rows = audit.leave_out(rows, pl.col("shown").is_null(), "impressions that show nothing")
    marks = (m for m in f"{LIST_SEPARATOR}|;," if rows["shown"].str.contains(m, literal=True).any())
    products = pl.col("shown").str.strip_chars("[]{}").str.split(next(marks, " "))
    rows = rows.with_columns(product=products.list.eval(pl.element().str.strip_chars(" \"'")))
    choice = pl.col("choice")
    offered = pl.col("product").list.contains(choice)
    stray = ~offered & ~choice.str.to_lowercase().is_in(_NOTHING)
    rows = audit.leave_out(rows, stray, "impressions whose purchase was not shown")
    shown = (
        rows.explode("product").filter(pl.col("product") != "").unique(["impression", "product"])
    )
    return shown.with_columns(bought=choice.eq_missing(pl.col("product")))


def _number(shown: pl.DataFrame, sales: Sales, audit: Audit) -> Impressions:
    catalogue, products = sales.items["id"], shown["product"].unique().sort()
    unpriced = products.filter(~products.is_in(catalogue.implode()))
    if len(unpriced) == len(products):
        raise BadInput(f"--impressions shows no product of the log, only such as {products[0]!r}")
    audit.count("products shown but not in the log: fitted, never offered", len(unpriced))
    audit.count(
        "products never shown: given a typical weight",
        len(catalogue) - len(products) + len(unpriced),
    )
    in_log = pl.Series(sales.segments).gather(sales.customers["segment"])
    known = pl.col("customer").replace_strict(
        sales.customers["id"], in_log, default=None, return_dtype=pl.String
    )
    shown = shown.with_columns(pl.col("segment").fill_null(known))
    ids, customer = numbered(shown["customer"])
    shown = shown.with_columns(customer=customer)
    segments = largest_segments(shown["segment"], audit)
    homes = segment_numbers(commonest(shown, "customer", "segment", len(ids)), segments)
    shown = shown.select(
        "bought",
        pl.col("customer").fill_null(-1),
        impression=pl.col("impression").rank("dense") - 1,
        item=pl.col("product").cast(pl.Enum(pl.concat([catalogue, unpriced]))).to_physical(),
        segment=homes.gather(customer).fill_null(segment_numbers(shown["segment"], segments)),
    )
    customers = pl.DataFrame({"id": ids, "segment": homes})
    return Impressions(shown.sort("impression", "item"), len(catalogue), segments, customers)
