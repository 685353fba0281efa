"""What `--prices` and `--catalog` say about the products of a log."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs.audit import Audit, named
from assort_stream.offline.options import Options
from assort_stream.offline.products.catalogs import read_catalog
from assort_stream.offline.products.lists import read_price_list
from assort_stream.offline.products.matching import matched
from assort_stream.offline.tables.files import open_file
from assort_stream.offline.tables.reading import Reading

_FLAG = "--column list-"


def with_listed_prices(
    lines: pl.DataFrame, log: Path, options: Options, audit: Audit
) -> pl.DataFrame:
    """The lines at the price list's prices. The catalogue prices those that would have none."""
    if options.prices:
        listed = _read_prices(options.prices, options.reading, audit)
        if not lines["product"].is_in(list(listed)).any():
            problem = (
                f"--prices {options.prices.name} prices no product of {log.name}, "
                f"such as {lines['product'][0]!r}"
            )
            if not lines["price"].count():
                raise BadInput(problem)
            audit.notes.append(f"{problem}, so the log's prices hold: see {_FLAG}product=NAME.")
        lines = lines.with_columns(price=pl.coalesce(_priced("product", listed), "price"))
    elif not (options.catalog or lines["price"].count()):
        lines = lines.with_columns(
            price=_priced("product", _other_sheet(log, options.reading, audit))
        )
    if (
        lines["price"].has_nulls()
        and (catalog := catalog_for(lines, log, options, Audit())) is not None
    ):
        listed = dict(catalog.select("id", "price").drop_nulls().iter_rows())
        lines = lines.with_columns(price=pl.coalesce("price", _priced("product", listed)))
    return lines


def catalog_for(
    lines: pl.DataFrame, log: Path, options: Options, audit: Audit
) -> pl.DataFrame | None:
    """The items of `--catalog`, if it was given, under the ids that these lines use."""
    if not (path := options.catalog):
        return None
    own, reading = Audit(), options.reading
    # With both files, the column flags are the price list's.
    spelling = replace(reading, columns={}) if options.prices else _as_list(reading)
    catalog = read_catalog(path, spelling, own, _FLAG, options.shop_url)
    name = (
        pl.col("name").drop_nulls().last() if "name" in lines.columns else pl.lit(None, pl.String)
    )
    sold = lines.group_by(id="product").agg(name=name)
    catalog = matched(catalog, sold, own)
    is_listed = sold["id"].is_in(catalog["id"].implode())
    if not is_listed.any():
        raise BadInput(
            f"--catalog {path.name} lists no product of {log.name}: it has ids such as "
            f"{catalog['id'].head(2).to_list()}, and the log such as {lines['product'][0]!r}. "
            f"Name the column that they share with {_FLAG}product=NAME or --column product=NAME"
        )
    unwanted = [each.lower() for each in (*reading.leave_out, *audit.not_products)]
    is_unwanted = pl.any_horizontal(pl.col("id", "name").str.to_lowercase().is_in(unwanted))
    catalog = own.leave_out(catalog, is_unwanted, "products that are no goods")
    if missing := sold.filter(~is_listed)["id"].sort().to_list():
        count = f"{len(missing):,} of the log's {len(sold):,} products"
        own.notes.append(f"{count} are not listed, and so not on sale: {named(missing)}.")
    _report(path, own, audit)
    if options.prices:
        listed = _read_prices(options.prices, reading, Audit())
        catalog = catalog.with_columns(price=pl.coalesce(_priced("id", listed), "price"))
    return catalog


def _priced(ids: str, prices: dict[str, float]) -> pl.Expr:
    return pl.col(ids).replace_strict(prices, default=None, return_dtype=pl.Float64)


def _read_prices(path: Path, reading: Reading, audit: Audit) -> dict[str, float]:
    own = Audit()
    prices = read_price_list(path, _as_list(reading), own, _FLAG)
    audit.columns |= {f"list-{role}": name for role, name in own.columns.items()}
    _report(path, own, audit)
    return prices


def _other_sheet(log: Path, reading: Reading, audit: Audit) -> dict[str, float]:
    """A workbook may keep its prices on a sheet of products. Other logs have none."""
    if open_file(log, reading).kind != "workbook":
        return {}
    try:
        prices = _read_prices(log, reading, audit)
    except BadInput as problem:
        audit.notes.append(f"No other sheet is a price list: {problem}.")
        return {}
    audit.notes.append(f"The orders have no prices, so another sheet gave {len(prices):,}.")
    return prices


def _as_list(reading: Reading) -> Reading:
    """A list is spelled like the log. Its columns' roles are list-product and list-price."""
    given = reading.columns.items()
    roles = {role.removeprefix("list-"): name for role, name in given if role.startswith("list-")}
    return replace(reading, columns=roles)


def _report(path: Path, own: Audit, audit: Audit) -> None:
    audit.notes += [f"In {path.name}: {note}" for note in own.notes]
    audit.notes += [f"In {path.name}, {count:,} {rule}." for rule, count in own.counts.items()]
    if own.guessed_encoding:
        audit.notes.append(f"Took {path.name} to be {own.guessed_encoding}: see --encoding.")
