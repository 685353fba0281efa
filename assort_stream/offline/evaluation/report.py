"""An evaluation as one HTML file that needs no network and runs no script."""

from importlib.resources import files
from itertools import compress
from math import floor, log10
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from assort_stream.offline.evaluation import plots
from assort_stream.offline.evaluation.audiences import Audience
from assort_stream.offline.evaluation.evaluate import Evaluation
from assort_stream.offline.tables.dates import day_name
from assort_stream.offline.writing import staging


def write_report(evaluation: Evaluation, out: Path) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"money": money, "day": day_name, "whole": "{:,.0f}".format}
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        vars(evaluation) | vars(evaluation.split),
        plots=plots.draw(evaluation),
        examples=[_example(evaluation, each) for each in evaluation.replay.audiences[1:]],
    )
    with staging(out) as scratch:
        (ready := scratch / "ready").write_text(page, encoding="utf-8", errors="replace")
        out.parent.mkdir(parents=True, exist_ok=True)
        ready.replace(out)


def _example(evaluation: Evaluation, audience: Audience) -> dict[str, object]:
    """The audience's middle basket, whatever its shelf caught."""
    showing = audience.showings[len(audience.showings) // 2]
    customer, names = showing.basket.customer, evaluation.split.whole.customers["id"]
    return {
        "who": "A guest" if customer is None else names[customer],
        "placement": audience.placement,
        "cart": showing.basket.cart,
        "shelf": showing.shelf,
        "bought": list(compress(showing.shelf, showing.hits)),
    }


def money(amount: float) -> str:
    """Two decimals, or as many as it takes to show three digits."""
    decimals = max(2, 2 - floor(log10(amount))) if amount > 0 else 2
    return f"{amount:,.{decimals}f}"
