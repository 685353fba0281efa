"""`prepare`: a log in, and a folder for `load` out."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from assort_stream.cli import extras
from assort_stream.cli.options import with_flags
from assort_stream.cli.outcome import outcome
from assort_stream.cli.reading import log_reading
from assort_stream.cli.steps import say, show_progress, tidy_on_sigterm
from assort_stream.cli.summary import print_summary
from assort_stream.errors import BadInput
from assort_stream.offline.options import FitName, GroupsFrom, Itemsets, Options
from assort_stream.offline.tables.reading import Reading

Log = Annotated[
    Path,
    typer.Argument(
        metavar="LOG",
        help="Order lines: CSV, TSV, Parquet, JSON Lines or xlsx, perhaps zipped or gzipped.",
    ),
]
MinSupport = Annotated[
    int | None, Option(help="The baskets that a set must be in. Chosen for you if left out.")
]
MinSize = Annotated[
    int | None, Option(help="The fewest items in a set: 3, or less if baskets are smaller.")
]
MaxSize = Annotated[int, Option(help="The most items in a set.")]
Kind = Annotated[Itemsets, Option(help="Which frequent sets to keep.")]
Segments = Annotated[
    list[str] | None, Option(metavar="NAME", help="A column that defines segments. Repeatable.")
]
Share = Annotated[
    float | None,
    Option(
        help="The share of visitors who would buy nothing if shown every product. Default: 0.3, "
        "or more where a shelf would otherwise sell to over one visitor in ten."
    ),
]
Fit = Annotated[
    FitName,
    Option(help="auto adds recency and trend where they predict better; counts never does."),
]
ShelfSize = Annotated[int, Option(help="The products on each ready shelf.")]
Prices = Annotated[Path | None, Option(help="A price list. It overrides the log's prices.")]
Catalog = Annotated[
    Path | None,
    Option(
        help="A Shopify or WooCommerce product export, or a Google Merchant feed. It gives each "
        "item's fields and says what is on sale."
    ),
]
ShopUrl = Annotated[
    str | None,
    Option(metavar="URL", help="The shop's address, for a catalogue that has no links."),
]
Groups = Annotated[
    GroupsFrom,
    Option(help="How variants are found: from a parent column, from names, both (auto) or none."),
]


@with_flags(log_reading)
def prepare(
    reading: Reading,
    log: Log,
    out: Annotated[Path, Option(help="The folder to write, for `load`.")],
    shelf_size: ShelfSize = Options.shelf_size,
    fit: Fit = Options.fit,
    min_support: MinSupport = None,
    min_size: MinSize = None,
    max_size: MaxSize = Options.max_size,
    itemsets: Kind = Options.itemsets,
    segment: Segments = None,
    no_purchase_share: Share = Options.no_purchase_share,
    prices: Prices = None,
    catalog: Catalog = None,
    shop_url: ShopUrl = None,
    groups: Groups = Options.groups,
    impressions: Annotated[
        Path | None, Option(help="A log of sets shown and items bought, to fit the models to.")
    ] = None,
) -> None:
    """Turn a transaction log into a catalogue, ready placements and choice models."""
    extras.require("offline")
    from assort_stream.offline.prepare import prepare

    if impressions and no_purchase_share != Options.no_purchase_share:
        raise BadInput("--impressions fits v0, so leave --no-purchase-share out")
    if impressions and fit != Options.fit:
        raise BadInput("--impressions has a fit of its own, so leave --fit out")
    options = Options(
        min_support=min_support,
        min_size=min_size,
        max_size=max_size,
        itemsets=itemsets,
        segments=tuple(segment or ()),
        no_purchase_share=no_purchase_share,
        fit=fit,
        shelf_size=shelf_size,
        prices=prices,
        catalog=catalog,
        shop_url=shop_url,
        groups=groups,
        impressions=impressions,
        reading=reading,
    )
    with tidy_on_sigterm(), show_progress() as progress:
        summary = prepare(log, out, options, progress)
    print_summary(summary.overview, summary.audit, out, outcome(summary, options))
    say(f"Wrote {out}. Publish it with `assort-stream load`.")
