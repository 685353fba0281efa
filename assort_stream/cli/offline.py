"""`prepare` and `evaluate`."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from assort_stream.cli import extras
from assort_stream.errors import BadInput
from assort_stream.offline.options import DateOrder, DecimalMark, Itemsets, Options, Reading
from assort_stream.terminal import plain

if TYPE_CHECKING:
    from assort_stream.offline.lines import Ledger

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
Columns = Annotated[
    list[str] | None,
    Option(
        metavar="ROLE=NAME",
        help="The column for basket, customer, product, name, quantity, price, total, date or "
        "category. An empty NAME means none. Repeatable.",
    ),
]
Encoding = Annotated[str | None, Option(help="The code page of text that is not Unicode.")]
Decimal = Annotated[DecimalMark | None, Option(help="The decimal mark, to settle 1,234.")]
Order = Annotated[DateOrder | None, Option(help="The order of a date, to settle 01/02/2024.")]


def prepare(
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
    column: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: Order = None,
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
        reading=Reading(column_roles(column), encoding, decimal, date_order),
    )
    with _tidy_on_sigterm(), _progress() as progress:
        summary = prepare(log, out, options, progress)
    _print_ledger(summary.ledger)
    chosen = " (chosen for you)" if min_support is None else ""
    _say(f"Kept {summary.baskets:,} baskets and {summary.items:,} products.")
    _say(
        f"Mined {summary.assortments:,} assortments: {itemsets} sets of {summary.min_size} to "
        f"{max_size} items, at --min-support {summary.min_support}{chosen}."
    )
    _say(f"Fitted the shop, {summary.segments - 1:,} segments and {summary.customers:,} customers.")
    for level, strength in summary.shrinkage.items():
        _say(f"  {level} shrinkage: {strength:,.1f} pseudo-purchases")
    share = summary.no_purchase / (1 + summary.no_purchase)
    origin = "fitted to the impressions" if impressions else "assumed: see --no-purchase-share"
    _say(f"  no-purchase share: {share:.3g} ({origin})")
    _say(f"Wrote {out}. Publish it with `assort-stream load`.")


def evaluate(
    log: Log,
    out: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    holdout: Annotated[float, Option(help="The share of the latest baskets to hold out.")] = 0.2,
    min_support: MinSupport = None,
    min_size: MinSize = None,
    max_size: MaxSize = Options.max_size,
    itemsets: Kind = Options.itemsets,
    segment: Segments = None,
    no_purchase_share: Share = Options.no_purchase_share,
    prices: Prices = None,
    column: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: Order = None,
) -> None:
    """Judge the models and assortments on a log's latest days, in an HTML report."""
    extras.require("offline")
    from assort_stream.offline.evaluate import evaluate
    from assort_stream.offline.report import money, write_report

    if out.is_dir() or out.resolve() in (log.resolve(), prices and prices.resolve()):
        raise BadInput(f"--out {out} is a folder or an input: give a file, such as report.html")
    options = Options(
        min_support=min_support,
        min_size=min_size,
        max_size=max_size,
        itemsets=itemsets,
        segments=tuple(segment or ()),
        no_purchase_share=no_purchase_share,
        prices=prices,
        reading=Reading(column_roles(column), encoding, decimal, date_order),
    )
    with _tidy_on_sigterm(), _progress() as progress:
        evaluation = evaluate(log, options, holdout, progress)
        progress("Drawing the report")
        write_report(evaluation, out)
    _print_ledger(evaluation.ledger)
    _say("Held-out log-likelihood of a purchase (higher is better):")
    for score in evaluation.scores:
        _say(f"  {score.model:<20} {score.log_likelihood:.4f}")
    _say("Expected revenue a visit (the model's estimate, not a measured uplift):")
    for policy in evaluation.policies:
        _say(f"  {policy.name:<20} {money(policy.revenues.mean())}")
    _say(f"Wrote {out}.")


def column_roles(flags: list[str] | None) -> dict[str, str]:
    roles = {}
    for flag in flags or ():
        role, equals, name = flag.partition("=")
        if not equals:
            raise BadInput(f"--column {flag!r} is not ROLE=NAME, such as product=SKU")
        roles[role.strip().lower()] = name.strip()
    return roles


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    """Unwind as on Ctrl-C, so that a scheduler's stop leaves no miner and no scratch folder."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and a line for each step anywhere else."""
    if not sys.stderr.isatty():
        yield lambda step: print(f"{_printable(step)} ...", file=sys.stderr, flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda step: status.update(Text(_printable(step)))


def _print_ledger(ledger: "Ledger") -> None:
    _say(f"Read {ledger.lines:,} lines" + (", with these columns:" if ledger.columns else "."))
    for role, name in ledger.columns.items():
        _say(f"  {role:<10} {name}")
    if ledger.guessed_encoding:
        _say(f"Took the text to be {ledger.guessed_encoding}. If it is not, give --encoding.")
    for rule, count in ledger.counts.items():
        _say(f"{count:,} {rule}.")


def _say(text: str) -> None:
    print(_printable(text))


def _printable(text: str) -> str:
    """Column and file names are the user's: they may hold control codes, or not fit the locale."""
    encoding = sys.stdout.encoding or "utf-8"
    return plain(text).encode(encoding, "backslashreplace").decode(encoding)
