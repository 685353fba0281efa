"""`evaluate`: a log in, and a report on its latest days out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from assort_stream.cli import extras
from assort_stream.cli.options import with_flags
from assort_stream.cli.prepare import (
    Catalog,
    Fit,
    Groups,
    Kind,
    Log,
    MaxSize,
    MinSize,
    MinSupport,
    Prices,
    Segments,
    Share,
    ShelfSize,
    ShopUrl,
)
from assort_stream.cli.reading import log_reading, print_audit
from assort_stream.cli.steps import say, show_progress, tidy_on_sigterm
from assort_stream.errors import BadInput
from assort_stream.offline.options import Options
from assort_stream.offline.tables.reading import Reading

if TYPE_CHECKING:
    from assort_stream.offline.evaluation.evaluate import Evaluation


@with_flags(log_reading)
def evaluate(
    reading: Reading,
    log: Log,
    out: Annotated[Path, Option(help="The HTML file to write.")] = Path("report.html"),
    holdout: Annotated[
        float | None,
        Option(help="The share of the latest baskets to hold out, instead of the last 14 days."),
    ] = None,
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
) -> None:
    """Replay a log's latest days against always-current rules, and write an HTML report."""
    extras.require("offline")
    from assort_stream.offline.evaluation.evaluate import evaluate
    from assort_stream.offline.evaluation.report import write_report

    if out.is_dir() or out.resolve() in [file.resolve() for file in (log, prices, catalog) if file]:
        raise BadInput(f"--out {out} is a folder or an input: give a file, such as report.html")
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
        reading=reading,
    )
    with tidy_on_sigterm(), show_progress() as progress:
        evaluation = evaluate(log, options, holdout, progress)
        progress("Drawing the report")
        write_report(evaluation, out)
    _print_replay(evaluation)
    say("")
    _print_models(evaluation)
    say("")
    print_audit(evaluation.split.audit)
    say(f"Wrote {out}.")


def _print_replay(evaluation: "Evaluation") -> None:
    from assort_stream.offline.evaluation.audiences import NO_UPLIFT
    from assort_stream.offline.tables.dates import day_name

    for line in [*evaluation.replay.verdict(), *evaluation.warnings, NO_UPLIFT, ""]:
        say(line)
    since = day_name(evaluation.split.first_held_out_day)
    say(f"Revenue caught from {since} on, with orders followed day by day, and 95 % intervals:")
    header, rows = evaluation.replay.table()
    for row in [header, *rows]:
        say("  {:<22} {:>7}  {:<22} {}".format(*row))
    say(f"A guest with a cart, over the same guest without: {evaluation.replay.cart_lift}")
    say("Most often shown:")
    for shown in evaluation.most_shown[:5]:
        say(f"  {shown.shelves:>4.0%}  {evaluation.split.whole.label(shown.item)}")


def _print_models(evaluation: "Evaluation") -> None:
    from assort_stream.offline.evaluation.report import money

    say(f"Fitted from {evaluation.fit.method}.")
    say("Held-out log-likelihood of a purchase (higher is better):")
    for score in evaluation.scores:
        say(f"  {score.model:<20} {score.log_likelihood:.4f}")
    if not evaluation.policies:
        say(f"Mined no assortments: {evaluation.candidates.why_none}.")
        return
    say("Expected revenue a visit from mined sets (the model's estimate, not a measured uplift):")
    for policy in evaluation.policies:
        say(f"  {policy.name:<20} {money(policy.revenues.mean())}")
