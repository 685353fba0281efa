"""`prepare`: a log in, and a folder for `load` out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from assort_stream.cli import extras
from assort_stream.cli.options import with_flags
from assort_stream.cli.reading import log_reading, print_audit
from assort_stream.cli.steps import say, show_progress, tidy_on_sigterm
from assort_stream.errors import BadInput
from assort_stream.offline.options import FitName, Itemsets, Options
from assort_stream.offline.tables.reading import Reading

if TYPE_CHECKING:
    from assort_stream.offline.prepare import Summary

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
    float, Option(help="The share of visitors who would buy nothing if shown everything.")
]
Fit = Annotated[
    FitName,
    Option(help="auto adds recency and trend where they predict better; counts never does."),
]
ShelfSize = Annotated[int, Option(help="The items on the for-you shelf.")]
Prices = Annotated[Path | None, Option(help="A price list. It overrides the log's prices.")]


@with_flags(log_reading)
def prepare(
    reading: Reading,
    log: Log,
    out: Annotated[Path, Option(help="The folder for updates.jsonl and models.jsonl.")],
    shelf_size: ShelfSize = Options.shelf_size,
    fit: Fit = Options.fit,
    min_support: MinSupport = None,
    min_size: MinSize = None,
    max_size: MaxSize = Options.max_size,
    itemsets: Kind = Options.itemsets,
    segment: Segments = None,
    no_purchase_share: Share = Options.no_purchase_share,
    prices: Prices = None,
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
        impressions=impressions,
        reading=reading,
    )
    with tidy_on_sigterm(), show_progress() as progress:
        summary = prepare(log, out, options, progress)
    print_audit(summary.audit)
    say(f"Kept {summary.baskets:,} baskets and {summary.items:,} products.")
    _print_mining(summary, options)
    _print_fit(summary, options)
    say("Placements:")
    say(f"  for-you: a shelf of {min(shelf_size, summary.items):,} products")
    say(f"  bundle: can be anchored on {summary.anchors:,} of the {summary.items:,} products")
    for warning in summary.warnings:
        say(warning)
    say(f"Wrote {out}. Publish it with `assort-stream load`.")


def _print_mining(summary: "Summary", options: Options) -> None:
    if summary.why_no_assortments:
        say(f"Mined no assortments: {summary.why_no_assortments}.")
        say("  The for-you placement needs none, but default and bundle will answer empty.")
        return
    chosen = " (chosen for you)" if options.min_support is None else ""
    say(
        f"Mined {summary.assortments:,} assortments: {options.itemsets} sets of {summary.min_size} "
        f"to {options.max_size} items, at --min-support {summary.min_support}{chosen}."
    )


def _print_fit(summary: "Summary", options: Options) -> None:
    say(f"Fitted the shop, {summary.segments - 1:,} segments and {summary.customers:,} customers.")
    say(f"  from {summary.method}")
    for level, strength in summary.shrinkage.items():
        say(f"  {level} shrinkage: {strength:,.1f} pseudo-purchases")
    share = summary.no_purchase / (1 + summary.no_purchase)
    origin = "assumed: see --no-purchase-share"
    if options.impressions:
        origin = "fitted to the impressions"
    say(f"  no-purchase share: {share:.3g} ({origin})")
    say(f"Found related products for {summary.related:,} products, for carts and pages viewed.")
