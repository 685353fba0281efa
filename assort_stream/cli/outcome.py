"""What `prepare` made of a log, in a few lines."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from assort_stream.offline.options import Options

if TYPE_CHECKING:
    from assort_stream.offline.prepare import Summary


def outcome(summary: "Summary", options: Options) -> list[str]:
    slots = min(options.shelf_size, summary.products)
    return [
        *_products(summary, options),
        _mining(summary, options),
        *_fit(summary, options),
        f"Placements: for-you, discover and similar, of {slots:,} products each, and bundle.",
        *summary.warnings,
    ]


def _products(summary: "Summary", options: Options) -> Iterator[str]:
    if options.catalog:
        yield (
            f"Of {summary.items:,} items, {summary.items - summary.not_on_sale:,} are on sale "
            f"and {summary.never_sold:,} have never sold."
        )
    grouping = summary.grouping
    if grouping.column_doubted:
        yield "The parent column seems to hold categories. If it does not, give --groups column."
    if not grouping.variants:
        return
    ways = {"their parent column": grouping.by_column, "their names": grouping.by_names}
    how = " and ".join(f"{count:,} by {way}" for way, count in ways.items() if count)
    products = grouping.by_column + grouping.by_names
    yield f"Grouped {grouping.variants:,} variants into {products:,} products, {how}."
    example = " and ".join(repr(name[:50]) for name in grouping.example)
    yield f"  such as {example}. To overrule that, give --groups column, names or none."


def _mining(summary: "Summary", options: Options) -> str:
    if summary.why_no_assortments:
        return f"Mined no assortments: {summary.why_no_assortments}. No ready placement needs them."
    chosen = " (chosen for you)" if options.min_support is None else ""
    return (
        f"Mined {summary.assortments:,} assortments over {summary.anchors:,} products: "
        f"{options.itemsets} sets of {summary.min_size} to {options.max_size}, "
        f"at --min-support {summary.min_support}{chosen}."
    )


def _fit(summary: "Summary", options: Options) -> Iterator[str]:
    yield f"Fitted the shop, {summary.segments - 1:,} segments and {summary.customers:,} customers."
    yield f"  from {summary.method}"
    if summary.shrinkage:
        strengths = ", ".join(f"{level} {k:,.1f}" for level, k in summary.shrinkage.items())
        yield f"  shrinkage, in pseudo-purchases: {strengths}"
    share = summary.no_purchase / (1 + summary.no_purchase)
    origin = (
        "fitted to the impressions" if options.impressions else "assumed: see --no-purchase-share"
    )
    yield f"  no-purchase share: {share:.3g} ({origin})"
