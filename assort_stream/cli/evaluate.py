"""`evaluate`: a log in, and a report on its latest days out."""

from pathlib import Path
from typing import Annotated

from typer import Option

from assort_stream.cli import extras
from assort_stream.cli.options import with_flags
from assort_stream.cli.prepare import (
    Kind,
    Log,
    MaxSize,
    MinSize,
    MinSupport,
    Prices,
    Segments,
    Share,
)
from assort_stream.cli.reading import log_reading, print_audit
from assort_stream.cli.steps import say, show_progress, tidy_on_sigterm
from assort_stream.errors import BadInput
from assort_stream.offline.options import Options
from assort_stream.offline.tables.reading import Reading


@with_flags(log_reading)
def evaluate(
    reading: Reading,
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
) -> None:
    """Judge the models and assortments on a log's latest days, in an HTML report."""
    extras.require("offline")
    from assort_stream.offline.evaluation.evaluate import evaluate
    from assort_stream.offline.evaluation.report import money, write_report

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
        reading=reading,
    )
    with tidy_on_sigterm(), show_progress() as progress:
        evaluation = evaluate(log, options, holdout, progress)
        progress("Drawing the report")
        write_report(evaluation, out)
    print_audit(evaluation.audit)
    say("Held-out log-likelihood of a purchase (higher is better):")
    for score in evaluation.scores:
        say(f"  {score.model:<20} {score.log_likelihood:.4f}")
    say("Expected revenue a visit (the model's estimate, not a measured uplift):")
    for policy in evaluation.policies:
        say(f"  {policy.name:<20} {money(policy.revenues.mean())}")
    say(f"Wrote {out}.")
