"""An experiment's results as a table, and as one HTML file that needs no network or script."""

from html import escape
from typing import Any

from assort_stream.ops.charts import Series, line_chart, moment

HEADINGS = [
    "arm",
    "share",
    "visitors",
    "conversion",
    "revenue per visitor",
    "uplift",
    "95 % interval",
]

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Experiment {name}</title>
<style>
  body {{ font: 16px/1.5 system-ui, sans-serif; color: #1d2429; background: #fff;
         max-width: 50rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }}
  table {{ border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }}
  th, td {{ text-align: right; padding: .35rem .5rem; border-bottom: 1px solid #dde2e6; }}
  tr > :first-child {{ text-align: left; }}
  figure {{ margin: 2rem 0; }}
</style>
<h1>Experiment <bdi>{name}</bdi></h1>
<p>{status}</p>
{verdict}
<table>{rows}</table>
{charts}
<p>The first arm is the control. Revenue is all that a visitor bought after their first answer,
shown or not, less discounts and refunds. The intervals stay valid however often you look.
Stopping at the first win still tends to overstate its size, and the first days may reflect
novelty.</p>
</html>
"""


def headings_of(results: dict[str, Any]) -> list[str]:
    """Refunds and clicks get a column once the shop sends them."""
    return [*HEADINGS, *(heading for _, heading, _ in _extra_columns(results))]


def table_rows(results: dict[str, Any]) -> list[list[str]]:
    extras = _extra_columns(results)
    return [
        [
            arm["variant"],
            f"{arm['share']:.0%}",
            f"{arm['visitors']:,}",
            f"{arm['conversion']:.2%}",
            _money(arm["revenue_per_visitor"]),
            "control" if not number else "" if arm["uplift"] is None else f"{arm['uplift']:+.1%}",
            "{:+.1%} to {:+.1%}".format(*arm["interval"]) if arm.get("interval") else "",
            *("" if arm[name] is None else format(arm[name], form) for name, _, form in extras),
        ]
        for number, arm in enumerate(results["arms"])
    ]


def status_of(results: dict[str, Any]) -> str:
    began = (
        f"The first visitor came at {moment(results['started'])}. " if results["started"] else ""
    )
    if results["running"]:
        return began + "The split is in place."
    return began + (
        f"It ended at {moment(at)}." if (at := results.get("ended")) else "It has ended."
    )


def charts(results: dict[str, Any]) -> str:
    """Revenue per visitor, and the uplift with its interval, as they stood over time."""
    revenues, uplifts = [], []
    for number, arm in enumerate(results["arms"]):
        history = [(point["time"], point["arms"][number]) for point in results["curve"]]
        means = [(time, then["revenue_per_visitor"]) for time, then in history if then["visitors"]]
        revenues.append(Series(arm["variant"], number, means))
        if known := [(time, then) for time, then in history if then.get("interval")]:
            points = [(time, then["uplift"]) for time, then in known]
            band = [(time, *then["interval"]) for time, then in known]
            uplifts.append(Series(arm["variant"], number, points, band))
    return line_chart("Revenue per visitor so far", revenues, ",.4g") + line_chart(
        "Uplift over the control, with its 95 % interval", uplifts, "+.0%"
    )


def html_report(results: dict[str, Any]) -> str:
    def row(cells: list[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return _PAGE.format(
        name=escape(results["experiment"]),
        status=status_of(results),
        verdict="".join(f"<p><b>{escape(sentence)}</b></p>" for sentence in results["verdict"]),
        rows=row(headings_of(results), "th")
        + "".join(row(cells, "td") for cells in table_rows(results)),
        charts=charts(results),
    )


def _extra_columns(results: dict[str, Any]) -> list[tuple[str, str, str]]:
    columns = ("refunded", "refunded", ",.2f"), ("click_rate", "click rate", ".2%")
    return [each for each in columns if any(arm.get(each[0]) for arm in results["arms"])]


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 1 else f"{amount:.3g}"
