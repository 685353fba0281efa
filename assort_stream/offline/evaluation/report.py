"""An evaluation as one HTML file that needs no network and runs no script."""

from importlib.resources import files
from math import floor, log10
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from assort_stream.offline.evaluation import plots
from assort_stream.offline.evaluation.evaluate import Evaluation
from assort_stream.offline.tables.dates import day_name
from assort_stream.offline.writing import staging

_EXAMPLES = 3


def write_report(evaluation: Evaluation, out: Path) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"money": money, "day": day_name, "whole": "{:,.0f}".format}
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    visitors = evaluation.visitors
    known = [visitors.index(each) for each in dict.fromkeys(visitors) if each is not None]
    page = environment.from_string(template).render(
        vars(evaluation), plots=plots.draw(evaluation), examples=known[:_EXAMPLES] or [0]
    )
    with staging(out) as scratch:
        (ready := scratch / "ready").write_text(page, encoding="utf-8", errors="replace")
        out.parent.mkdir(parents=True, exist_ok=True)
        ready.replace(out)


def money(amount: float) -> str:
    """Two decimals, or as many as it takes to show three digits."""
    decimals = max(2, 2 - floor(log10(amount))) if amount > 0 else 2
    return f"{amount:,.{decimals}f}"
