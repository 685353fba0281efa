"""`prepare`: a log in, and a folder of update messages and models out."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.evaluation.dominance import dominance_warnings
from assort_stream.offline.fitting.fit import fit_log, with_related
from assort_stream.offline.fitting.impressions import read_impressions
from assort_stream.offline.fitting.likelihood import fit_impressions
from assort_stream.offline.history import write_history
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.mining.bundles import mine_products
from assort_stream.offline.mining.itemsets import Candidates
from assort_stream.offline.options import Options
from assort_stream.offline.overview import Overview, overview_of, write_account
from assort_stream.offline.products.listed_prices import catalog_for
from assort_stream.offline.products.variants import Grouping
from assort_stream.offline.sales import number_sales
from assort_stream.offline.writing import new_folder, write_bought, write_models, write_updates

__all__ = ["Options", "Summary", "prepare", "prepare_lines"]


@dataclass(frozen=True, kw_only=True)
class Summary:
    audit: Audit
    overview: Overview
    baskets: int
    items: int
    products: int  # fewer than the items, where some are variants
    grouping: Grouping
    never_sold: int  # items
    not_on_sale: int
    assortments: int
    why_no_assortments: str | None
    anchors: int  # the products that are in some assortment
    min_support: int
    min_size: int
    method: str  # of the fit, in words
    segments: int  # with the default
    customers: int
    related: int  # the items that have a record of related items
    no_purchase: float
    shrinkage: dict[str, float]
    warnings: list[str]


Progress = Callable[[str], None]


def prepare(
    log: Path, out: Path, options: Options, progress: Progress = lambda step: None
) -> Summary:
    """Write the folder `out`, for `load`. On any error, `out` is as it was."""
    if out.exists() and not out.is_dir():
        raise BadInput(f"--out {out} is a file: give a folder")
    progress(f"Reading {log.name}")
    lines, audit = read_sales(log, options)
    if options.catalog:
        progress(f"Reading {options.catalog.name}")
    catalog = catalog_for(lines, log, options, audit)
    with new_folder(out) as folder:
        write_history(folder, lines, options, catalog)
        summary = prepare_lines(lines, audit, folder, options, progress, catalog)
        write_account(folder, summary.overview, audit, summary.warnings)
        return summary


def prepare_lines(
    lines: pl.DataFrame,
    audit: Audit,
    folder: Path,
    options: Options,
    progress: Progress = lambda step: None,
    catalog: pl.DataFrame | None = None,
    *,
    mine: bool = True,
) -> Summary:
    """Fit lines such as `read_sales` gives, and write the files into a folder that exists.

    `catalog` has an `id` and any of `products.items.FIELDS`, for every item that is on sale.
    """
    sales = number_sales(lines, audit, catalog, options.groups)
    impressions = None
    if options.impressions:
        progress(f"Reading {options.impressions.name}")
        impressions = read_impressions(options.impressions, sales, options, audit)

    progress(f"Mining {sales.baskets:,} baskets")
    candidates = mine_products(sales, options) if mine else Candidates.none("none were asked for")
    progress(f"Writing {len(candidates.sets):,} assortments")
    write_updates(folder, sales, candidates.sets, options.shelf_size, all_stock=catalog is not None)
    progress("Fitting the choice models")
    if impressions:
        model, method = with_related(fit_impressions(impressions), sales), "the impressions"
    else:
        fit = fit_log(sales, options)
        model, method = fit.model, fit.method
    write_models(folder, sales.items, model)
    write_bought(folder, sales)
    return Summary(
        audit=audit,
        overview=overview_of(sales, audit),
        baskets=sales.baskets,
        items=len(sales.items),
        products=sales.items["product"].n_unique(),
        grouping=sales.grouping,
        never_sold=len(sales.items) - sales.purchases["item"].n_unique(),
        not_on_sale=int((~sales.items["on_sale"]).sum()),
        assortments=len(candidates.sets),
        why_no_assortments=candidates.why_none,
        anchors=len(np.unique(candidates.sets.items)),
        min_support=candidates.min_support,
        min_size=candidates.min_size,
        method=method,
        segments=len(model.segments),
        customers=len(model.customers),
        related=model.related["anchor"].n_unique(),
        no_purchase=model.no_purchase,
        shrinkage=model.shrinkage,
        warnings=dominance_warnings(sales, model),
    )
