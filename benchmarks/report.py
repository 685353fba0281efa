"""Tables and plots, and putting them into the page."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from benchmarks.race import Result

Curves = dict[int, dict[str, Result]]  # by size, then by method

_COLOURS = ["#555555", "#0072b2", "#e69f00", "#d55e00", "#cc79a7", "#009e73"]


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["--:"] * (len(headings) - text_columns)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (headings, rule, *rows))


def duration(seconds: float) -> str:
    unit, scale = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= s
    )
    return f"{float(f'{seconds / (scale or 1e-9):.3g}'):g} {unit}"


def times(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}' if ratio >= 10 else f'{ratio:.2g}'):,g}×"


def curves_table(size_name: str, curves: Curves) -> str:
    """Each cell is a median time, with the mean revenue lost where any is."""
    methods = list(next(iter(curves.values())))

    def cell(result: Result | None) -> str:
        if result is None:
            return "–"
        return duration(result.seconds) + (f" (−{result.loss:.1%})" if result.loss >= 5e-4 else "")

    rows = ([f"{size:,}", *(cell(row.get(m)) for m in methods)] for size, row in curves.items())
    return table([size_name, *methods], rows, text_columns=0)


def plot(path: Path, size_name: str, panels: Mapping[str, Curves], losses: bool) -> None:
    figure = Figure(figsize=(3.7 * len(panels) + 0.6, 6.2 if losses else 4), layout="constrained")
    grid = figure.subplots(1 + losses, len(panels), sharex="col", sharey="row", squeeze=False)
    for column, (title, curves) in zip(grid.T, panels.items(), strict=True):
        for colour, method in zip(_COLOURS, next(iter(curves.values())), strict=False):
            points = {size: row[method] for size, row in curves.items() if method in row}
            style = {"color": colour, "marker": "o", "markersize": 3.5, "label": method}
            column[0].loglog(list(points), [r.seconds for r in points.values()], **style)
            if losses:
                column[1].semilogx(list(points), [r.loss for r in points.values()], **style)
        column[0].set_title(title.replace("$", r"\$"), fontsize=10)
        column[-1].set_xlabel(size_name)
        for axes in column:
            axes.grid(alpha=0.3)
            axes.spines[["top", "right"]].set_visible(False)
    grid[0, 0].set_ylabel("median time for one customer")
    grid[0, 0].yaxis.set_major_formatter(FuncFormatter(lambda seconds, _: duration(seconds)))
    grid[0, 0].yaxis.set_minor_formatter(NullFormatter())
    if losses:
        grid[1, 0].set_ylabel("mean revenue lost")
        grid[1, 0].yaxis.set_major_formatter(PercentFormatter(1))
    legend = grid[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=6, frameon=False)
    _save(figure, path)


def plot_ratios(path: Path, bars: Mapping[str, tuple[float, str]]) -> None:
    """For each instance, how many times faster the exact answer comes, and than what."""
    figure = Figure(figsize=(9, 0.36 * len(bars) + 0.9), layout="constrained")
    axes = figure.subplots()
    names, ratios = [name.replace("$", r"\$") for name in bars], [r for r, _ in bars.values()]
    drawn = axes.barh(names, ratios, height=0.6, color=_COLOURS[1], log=True)
    axes.bar_label(drawn, [f"{times(r)} {baseline}" for r, baseline in bars.values()], padding=4)
    axes.set(
        xlim=(min(1, *ratios), 100 * max(ratios)), xlabel="times faster, with the same optimum"
    )
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, metadata={"Date": None})


def put_section(page: Path, name: str, body: str) -> None:
    """Replace what stands between the section's two markers, or else add it at the end."""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    section = f"{start}\n{body}\n{end}"
    text, found = re.subn(f"{start}.*?{end}", lambda _: section, text, flags=re.DOTALL)
    page.parent.mkdir(exist_ok=True)
    page.write_text(text if found else f"{text}\n{section}\n", encoding="utf-8")
