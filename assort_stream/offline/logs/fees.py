"""Postage, fees, tips and check-out add-ons are on order lines, but they are no products."""

import re
from collections.abc import Sequence

import polars as pl

from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.logs.fee_names import is_add_on, is_fee
from assort_stream.offline.platforms.vocabulary import source
from assort_stream.offline.tables.flags import NO
from assort_stream.offline.tables.reading import Reading


def keep_products(rows: pl.DataFrame, reading: Reading, audit: Audit) -> pl.DataFrame:
    """The lines without the fees and what --leave-out names, unless --keep names it."""
    products = _commonest_names(rows)
    kept = _chosen(products, reading.keep, "--keep", audit)
    unwanted = _chosen(products, reading.leave_out, "--leave-out", audit) - kept
    fees = {code: name for code, name in _fees(products, rows) if code not in kept | unwanted}
    rows = _left_out(rows, fees, "fees", "postage, fees, tips or adjustments", audit)
    audit.not_products |= unwanted
    if unwanted:
        rows = audit.set_aside(rows, pl.col("product").is_in([*unwanted]), "lines by --leave-out")
        audit.notes.append(f"Left out as asked: {named(sorted(unwanted))}.")
    _note_case_twins(products.remove(pl.col("product").is_in([*fees, *unwanted]))["product"], audit)
    return rows


def without_add_ons(rows: pl.DataFrame, reading: Reading, audit: Audit) -> pl.DataFrame:
    """An add-on is never bought alone, and only one at a time.

    It is also named like one, or else it is cheap, in many orders and needs no shipping.
    """
    name, product = pl.col("name" if "name" in rows.columns else "product"), pl.col("product")
    has_marks = "shipped" in rows.columns
    if not (has_marks or rows.head(1_000).select(name.str.contains(r"\D").any()).item()):
        return rows  # the products have only numbers
    names = rows.select(name.unique().alias("name")).filter(_hints("add_on_hint"))["name"]
    if not (has_marks or len(names)):
        return rows
    is_named = name.is_in(list(filter(is_add_on, names))).fill_null(False)
    shipped = pl.col("shipped") if has_marks else pl.lit(None, pl.String)
    unshipped = shipped.str.to_lowercase().is_in([*NO, "0"]).fill_null(False)
    lines = rows.with_columns(named=is_named, unshipped=unshipped, name=pl.coalesce(name, product))
    goods = (~pl.col("named") & ~pl.col("unshipped")).any().over("basket", "customer")
    # One add-on may have an id for each tier of its price, so they are judged by name.
    found = lines.with_columns(beside_goods=goods).filter(pl.col("named") | pl.col("unshipped"))
    found = found.group_by("name").agg(
        product.unique(),
        pl.col("named").all(),
        orders=pl.len(),
        like_one=(pl.col("beside_goods") & (pl.col("quantity").fill_null(1) == 1)).mean() >= 0.95,
        cheap=pl.col("price").median() <= pl.lit(rows["price"].median(), pl.Float64),
    )
    common = pl.col("orders") >= max(4, rows.n_unique(["basket", "customer"]) / 4)
    found = found.filter(
        "like_one", (pl.col("named") & (pl.col("orders") > 1)) | (common & pl.col("cheap"))
    )
    kept = {each.lower() for each in reading.keep}
    pairs = found.select("product", "name").explode("product").sort("product").rows()
    add_ons = {code: name for code, name in pairs if kept.isdisjoint([code.lower(), name.lower()])}
    return _left_out(rows, add_ons, "add-ons", "check-out add-ons, never bought alone", audit)


def _left_out(
    rows: pl.DataFrame, names: dict[str, str], kind: str, why: str, audit: Audit
) -> pl.DataFrame:
    if not names:
        return rows
    labels = [code if code == name else f"{code} ({name})" for code, name in names.items()]
    audit.notes.append(
        f"Left out as {why}: {named(labels)}. If one is a product, give --keep PRODUCT."
    )
    audit.not_products |= {*names, *names.values()}
    audit.settle_more("leave_out", names)
    return audit.set_aside(rows, pl.col("product").is_in(list(names)), f"lines of {kind}")


def _hints(kind: str) -> pl.Expr:
    return pl.col("name").str.contains(f"(?i){source('fees', kind)}")


def _fees(products: pl.DataFrame, rows: pl.DataFrame) -> list[tuple[str, str]]:
    """The ids and names of the products that are fees by their name, or by their category's."""
    coded = products["product"].str.contains(r"\d").sum() > len(products) / 2
    fees = [
        code
        for code, name in products.filter(_hints("hint")).rows()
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
            # A platform file lists fees that this export need not have.
            (audit.details if audit.platform.name else audit.notes).append(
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
