"""Line charts over time as inline SVG, which needs no plotting library and no script."""

from collections.abc import Sequence
from datetime import UTC, datetime
from html import escape
from typing import NamedTuple

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 800, 260, 70, 790, 10, 230
_COLOURS = ("#6b6b6b", "#0b6e99", "#d1731f", "#4d8b31", "#a2478f", "#b3362b")


class Series(NamedTuple):
    name: str
    colour: int
    points: Sequence[tuple[float, float]]  # a Unix time and a value
    band: Sequence[tuple[float, float, float]] = ()  # a time, a low and a high


def line_chart(title: str, lines: Sequence[Series], number_format: str) -> str:
    """An HTML figure, or nothing if there is no point. The value axis always includes 0."""
    times = [time for line in lines for time, _ in line.points]
    if not times:
        return ""
    values = [0.0, *(value for line in lines for _, value in line.points)]
    # The first intervals are so wide that they would flatten all else, so they are cut off.
    values += [
        end for line in lines for _, *ends in line.band[len(line.band) // 3 :] for end in ends
    ]
    first, last, low, high = min(times), max(times), min(values), max(values)

    def x(time: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (time - first) / (last - first or 1)

    def y(value: float) -> float:
        share = (min(max(value, low), high) - low) / (high - low or 1)
        return _BOTTOM - (_BOTTOM - _TOP) * share

    def path(points: Sequence[tuple[float, float]]) -> str:
        return " ".join(f"{x(time):.1f},{y(value):.1f}" for time, value in points)

    parts = [f'<path d="M{_LEFT} {y(0):.1f}H{_RIGHT}" stroke="#888"/>']
    for value in (low + (high - low) * step / 4 for step in range(5)):
        parts.append(f'<path d="M{_LEFT} {y(value):.1f}H{_RIGHT}" stroke="#888" opacity=".2"/>')
        parts.append(_label(_LEFT - 8, y(value) + 4, "end", format(value, number_format)))
    for time, anchor in ((first, "start"), (last, "end")):
        parts.append(_label(x(time), _HEIGHT - 8, anchor, moment(time)))
    legend = []
    for line in lines:
        colour = _COLOURS[line.colour % len(_COLOURS)]
        edge = [(t, v) for t, v, _ in line.band] + [(t, v) for t, _, v in reversed(line.band)]
        parts.append(f'<polygon points="{path(edge)}" fill="{colour}" opacity=".15"/>')
        style = f'fill="none" stroke="{colour}" stroke-width="2"'
        parts.append(f'<polyline points="{path(line.points)}" {style}/>')
        swatch = f'<svg width="16" height="10"><path d="M0 5H16" {style}/></svg>'
        legend.append(f"{swatch} <bdi>{escape(line.name)}</bdi>")
    return (
        f"<figure><figcaption><b>{escape(title)}</b> &emsp; {' &emsp; '.join(legend)}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join(parts)}</svg></figure>"
    )


def moment(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _label(x: float, y: float, anchor: str, text: str) -> str:
    style = f'text-anchor="{anchor}" font-size="13" fill="currentColor"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{text}</text>'
