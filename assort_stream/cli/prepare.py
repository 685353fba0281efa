"""`prepare`: a log in, and a folder for `load` out."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from assort_stream.cli import extras
from assort_stream.cli.options import with_flags
from assort_stream.cli.reading import log_reading, print_audit
from assort_stream.cli.steps import say, show_progress, tidy_on_sigterm
from assort_stream.errors import BadInput
from assort_stream.offline.options import Itemsets, Options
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
    float, Option(help="The share of visitors who would buy nothing if shown everything.")
]
Prices = Annotated[Path | None, Option(help="A price list. It overrides the log's prices.")]


@with_flags(log_reading)
def prepare(
    reading: Reading,
    log: Log,
    out: Annotated[Path, Option(help="The folder for updates.jsonl and models.jsonl.")],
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
    """Mine candidate assortments from a transaction log, and fit the choice models."""
    extras.require("offline")
    from assort_stream.offline.prepare import prepare

    if impressions and no_purchase_share != Options.no_purchase_share:
        raise BadInput("--impressions fits v0, so leave --no-purchase-share out")
    options = Options(
        min_support=min_support,
        min_size=min_size,
        max_size=max_size,
        itemsets=itemsets,
        segments=tuple(segment or ()),
        no_purchase_share=no_purchase_share,
        prices=prices,
        impressions=impressions,
        reading=reading,
    )
    with tidy_on_sigterm(), show_progress() as progress:
        summary = prepare(log, out, options, progress)
    print_audit(summary.audit)
    chosen = " (chosen for you)" if min_support is None else ""
    say(f"Kept {summary.baskets:,} baskets and {summary.items:,} products.")
    say(
        f"Mined {summary.assortments:,} assortments: {itemsets} sets of {summary.min_size} to "
        f"{max_size} items, at --min-support {summary.min_support}{chosen}."
    )
    say(f"Fitted the shop, {summary.segments - 1:,} segments and {summary.customers:,} customers.")
    for level, strength in summary.shrinkage.items():
        say(f"  {level} shrinkage: {strength:,.1f} pseudo-purchases")
    share = summary.no_purchase / (1 + summary.no_purchase)
    origin = "fitted to the impressions" if impressions else "assumed: see --no-purchase-share"
    say(f"  no-purchase share: {share:.3g} ({origin})")
    say(f"Wrote {out}. Publish it with `assort-stream load`.")
