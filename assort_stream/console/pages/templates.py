"""The templates, which escape every value, and how they write numbers."""

from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from assort_stream.console.pages.query import address


def money(amount: float | None) -> str:
    """The catalogue names no currency. Small amounts keep three digits, so that they compare."""
    if amount is None:
        return "–"
    return f"{amount:,.2f}" if amount >= 1 or round(amount, 2) == amount else f"{amount:#.3g}"


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    if 0 < share < 0.0001:
        return "<0.01%"
    return f"{share:.2%}" if 0 < share < 0.1 else f"{share:.1%}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if round(count) == 1 else 's'}"


def clock(time: float) -> str:
    """The time of day in UTC, after its date unless that is today."""
    moment = datetime.fromtimestamp(time, UTC)
    is_today = moment.date() == datetime.now(UTC).date()
    return f"{moment:%H:%M:%S}" if is_today else f"{moment:%Y-%m-%d %H:%M:%S}"


TEMPLATES = Environment(
    loader=PackageLoader("assort_stream.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.globals["address"] = address
TEMPLATES.filters |= {
    "money": money,
    "percent": percent,
    "counted": counted,
    "clock": clock,
    "whole": "{:,.0f}".format,
}
