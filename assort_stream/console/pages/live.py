"""Answers and orders as they happen."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from math import ceil
from time import time
from typing import Any

from markupsafe import Markup

from assort_stream.console.pages.query import Query
from assort_stream.console.sources import Sources
from assort_stream.console.traffic import STEP_SECONDS, WINDOW_SECONDS, AnswerSums, TrafficStep
from assort_stream.ops.charts import Series, line_chart

_SETTLING_SECONDS = 2  # a step is drawn once its last records have been read


def live(sources: Sources, _: Query) -> dict[str, Any]:
    start = window_start(sources)
    steps = sources.traffic.since(start)
    totals, orders = totals_of(steps), sum(step.orders for step in steps.values())
    return {
        "start": start,
        "totals": totals,
        "total": sum(totals.values(), AnswerSums()),
        "orders": orders,
        "sales": sum(step.sales for step in steps.values()),
        "is_sampled": any(step.is_sampled for step in steps.values()),
        "is_reading": not (sources.answers.is_loaded or sources.answers.fault),
        "feedback_fault": sources.feedback.fault and sources.redacted(sources.feedback.fault),
        "recent": sources.traffic.recent,
        "charts": _charts(steps, has_orders=orders > 0),
    }


def window_start(sources: Sources) -> float:
    """From this time on, every record has been counted."""
    read = (sources.answers.complete_since, sources.feedback.complete_since)
    return ceil(max(time() - WINDOW_SECONDS, *read) / STEP_SECONDS) * STEP_SECONDS


def totals_of(steps: Mapping[int, TrafficStep]) -> dict[str, AnswerSums]:
    totals: defaultdict[str, AnswerSums] = defaultdict(AnswerSums)
    for step in steps.values():
        for name, sums in step.placements.items():
            totals[name] += sums
    return dict(sorted(totals.items()))


def _charts(steps: Mapping[int, TrafficStep], has_orders: bool) -> list[Markup]:
    last = int(time()) - STEP_SECONDS - _SETTLING_SECONDS
    times = range(min(steps, default=last), last + 1, STEP_SECONDS)
    if len(times) < 2:
        return []

    def per_minute(name: str, colour: int, amount: Callable[[TrafficStep], float]) -> Series:
        scale, idle = 60 / STEP_SECONDS, TrafficStep()
        return Series(name, colour, [(at, scale * amount(steps.get(at, idle))) for at in times])

    answers = [per_minute("all placements", 1, lambda step: step.total.answers)]
    revenue = [per_minute("the model's estimate", 1, lambda step: step.total.expected_revenue)]
    if has_orders:
        revenue.append(per_minute("orders", 2, lambda step: step.sales))
    return [
        Markup(line_chart("Revenue a minute", revenue, ",.0f")),
        Markup(line_chart("Answers a minute", answers, ",.0f")),
    ]
