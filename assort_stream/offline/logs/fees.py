"""Postage, fees, tips and adjustments are on order lines, but they are no products."""

import re
from collections.abc import Sequence

import polars as pl

from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.logs.fee_names import HINT, is_fee
from assort_stream.offline.tables.reading import Reading


def keep_products(rows: pl.DataFrame, reading: Reading, audit: Audit) -> pl.DataFrame:
    """The lines without the fees and what --leave-out names, unless --keep names it."""
    products = _commonest_names(rows)
    kept = _chosen(products, reading.keep, "--keep", audit)
    unwanted = _chosen(products, reading.leave_out, "--leave-out", audit) - kept
    fees = {code: name for code, name in _fees(products, rows) if code not in kept | unwanted}
    if fees:
        rows = audit.set_aside(rows, pl.col("product").is_in(list(fees)), "lines of fees")
        labels = [code if code == name else f"{code} ({name})" for code, name in fees.items()]
        audit.notes.append(
            f"Left out as postage, fees, tips or adjustments: {named(labels)}. "
            "If one is a product, give --keep PRODUCT."
        )
    if unwanted:
        rows = audit.set_aside(
            rows, pl.col("product").is_in(list(unwanted)), "lines by --leave-out"
        )
        audit.notes.append(f"Left out as asked: {named(sorted(unwanted))}.")
    _note_case_twins(
        products["product"].filter(~products["product"].is_in([*fees, *unwanted])), audit
    )
    return rows


def _fees(products: pl.DataFrame, rows: pl.DataFrame) -> list[tuple[str, str]]:
    """The ids and names of the products that are fees by their name, or by their category's."""
    coded = products["product"].str.contains(r"\d").sum() > len(products) / 2
    fees = [
        code
        for code, name in products.filter(pl.col("name").str.contains(HINT)).rows()
        if is_fee(name, odd_code=coded and re.fullmatch(r"[^\d\s]{1,9}", code) is not None)
    ]
    if "category" in rows.columns:
        # A category called just "Shipping" or "Tips" may well hold boxes, or nibs.
        names = rows["category"].unique()
        names = names.filter(names.str.contains(r"(?i)\b(fees?|(sur)?charges|adjustments)\b"))
        charged = rows.filter(pl.col("category").is_in(list(filter(is_fee, names))))
        fees += charged["product"].unique().to_list()
    return products.filter(pl.col("product").is_in(fees)).sort("product").rows()


def _commonest_names(rows: pl.DataFrame) -> pl.DataFrame:
    """Each product with its usual name, or with its id if it has none."""
    if "name" not in rows.columns:
        return rows.select(pl.col("product").unique()).with_columns(name="product")
    counts = rows.group_by("product", "name").len()
    counts = counts.sort(pl.col("name").is_null(), "len", "name", descending=[False, True, False])
    return counts.unique("product", keep="first").select(
        "product", name=pl.coalesce("name", "product")
    )


def _chosen(products: pl.DataFrame, given: Sequence[str], flag: str, audit: Audit) -> set[str]:
    """The products with these ids or, failing that, these ids or names in any case."""
    chosen: set[str] = set()
    for text in given:
        found = products.filter(pl.col("product") == text)
        if found.is_empty():
            found = products.filter(pl.any_horizontal(pl.all().str.to_lowercase() == text.lower()))
        if found.is_empty():
            audit.notes.append(
                f"{flag} {text!r} is no product's id or name, so it changed nothing."
            )
        chosen.update(found["product"])
    return chosen


def _note_case_twins(ids: pl.Series, audit: Audit) -> None:
    twins = ids.filter(ids.str.to_lowercase().is_duplicated()).sort()
    if len(twins):
        pair = twins.filter(twins.str.to_lowercase() == twins.str.to_lowercase()[0])
        audit.notes.append(
            f"{len(twins):,} product ids differ only in case from another, such as {pair[0]!r} and "
            f"{pair[1]!r}. They stay separate products."
        )
