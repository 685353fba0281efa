"""Which items are the variants of one product, and each variant's size and colour."""

import re
from collections import Counter
from dataclasses import dataclass

import polars as pl

from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.offline.options import GroupsFrom
from assort_stream.offline.products.name_groups import Named, group_by_names
from assort_stream.offline.products.option_values import folded, may_be_colour


@dataclass(frozen=True)
class Grouping:
    """How the variants were found, for the user to check."""

    variants: int = 0
    by_column: int = 0  # products
    by_names: int = 0
    example: tuple[str, ...] = ()  # the names of some variants of the largest product
    column_doubted: bool = False  # the log's parent column was passed over


def find_variants(items: pl.DataFrame, groups: GroupsFrom) -> tuple[pl.DataFrame, Grouping]:
    """The items with their `group`, `size` and `colour`. One that stands alone has no group."""
    parents = items["group"].replace("0", None)  # WooCommerce's parent of a simple product
    doubted = groups == "auto" and _are_categories(parents, items["name"])
    if doubted or groups in ("names", "none"):
        parents = parents.clear(len(parents))
    found: list[str | None] = parents.to_list()
    named = _named(items)
    colours = {item.row: item.sure.value("colour") for item in named if item.sure}
    sizes = {item.row: item.sure.value("size") for item in named if item.sure}
    for name, members in group_by_names(named):
        colours |= _unusual_colours(members)
        # A size that the catalogue no longer lists joins the product that it does list.
        stated = {found[item.row] for item in members} - {None}
        group = stated.pop() if len(stated) == 1 else name[:MAX_ID_LENGTH]
        for item in members if groups in ("auto", "names") else ():
            found[item.row] = found[item.row] or group

    def filled(name: str, values: dict[int, str | None]) -> pl.Expr:
        return pl.coalesce(name, pl.Series(map(values.get, range(len(items))), dtype=pl.String))

    items = items.with_columns(
        filled("size", sizes), filled("colour", colours), group=pl.Series(found, dtype=pl.String)
    )
    items = items.with_columns(group=pl.when(pl.len().over("group") > 1).then("group"))
    return items, _account(items, parents, doubted)


def _named(items: pl.DataFrame) -> list[Named]:
    """A log with no names may use them as ids. Options may be in columns of their own."""
    in_columns = pl.concat_str("colour", "size", separator=" / ", ignore_nulls=True)
    rows = items.with_row_index().select(
        "index",
        pl.coalesce("name", pl.when(pl.col("id").str.contains(" ")).then("id")).alias("name"),
        pl.coalesce("variant", in_columns),
        "price",
        "brand",
        "category",
    )
    return [
        Named.of(row, name, variant, price, (brand, category))
        for row, name, variant, price, brand, category in rows.drop_nulls("name").iter_rows()
    ]


def _unusual_colours(members: list[Named]) -> dict[int, str | None]:
    """Where one variant has "Navy", what another has in the same place is a colour too."""
    places = {
        place
        for item in members
        for place, option in enumerate(item.parted.options)
        if option.kind == "colour" or may_be_colour(option.value)
    }
    return {
        item.row: option.value
        for item in members
        for place, option in enumerate(item.parted.options)
        if place in places and not option.is_sure
    }


def _are_categories(parents: pl.Series, names: pl.Series) -> bool:
    """Whether most "parents" hold items whose names have no word in common."""
    rows = pl.DataFrame({"parent": parents, "name": names}).drop_nulls()
    families = rows.group_by("parent").agg("name").filter(pl.col("name").list.len() > 1)
    strangers = 0
    for family in families["name"].to_list():
        words = Counter(word for name in family for word in {*re.findall(r"\w+", folded(name))})
        strangers += max(words.values(), default=0) <= len(family) / 2
    return strangers > len(families) / 2


def _account(items: pl.DataFrame, parents: pl.Series, doubted: bool) -> Grouping:
    variants = items.drop_nulls("group")
    groups = variants["group"].value_counts().sort("count", "group", descending=[True, False])
    by_column = int(groups["group"].is_in(parents.drop_nulls().implode()).sum())
    largest = variants.filter(pl.col("group").is_in(groups["group"].head(1).implode()))
    example = largest.select(pl.coalesce("name", "id")).to_series().unique(maintain_order=True)
    return Grouping(len(variants), by_column, len(groups) - by_column, (*example.head(2),), doubted)
