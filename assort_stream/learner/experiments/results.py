"""From an experiment's visitors and sales to its results, as plain data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from assort_stream.learner.experiments.uplift import (
    LEAST_BUYERS,
    Sample,
    compare,
    is_mismatched,
    without_outliers,
)
from assort_stream.messages.learning import Arm

SALE = np.dtype([("visitor", "<u8"), ("arm", "u1"), ("time", "<f8"), ("revenue", "<f8")])
Sales = NDArray[np.void]
Arrivals = Mapping[tuple[int, float], int]  # new visitors, by arm and by the start of a period

_POINTS = 40
_RESULTS = {1: "better", -1: "worse", 0: "undecided"}


def analyse(arms: Sequence[Arm], arrivals: Arrivals, sales: Sales) -> dict[str, Any]:
    """The results now, a verdict in sentences, and the results as they stood at earlier times."""
    buyers, buyer_of = np.unique(sales["visitor"], return_inverse=True)
    arm_of = np.zeros(len(buyers), np.intp)
    arm_of[buyer_of] = sales["arm"]
    periods = np.array([(*key, count) for key, count in arrivals.items()]).reshape(-1, 3)

    def results_at(time: float) -> list[dict[str, Any]]:
        begun, made = periods[periods[:, 1] <= time], sales["time"] <= time
        visitors = np.bincount(begun[:, 0].astype(np.intp), begun[:, 2], len(arms))
        spent = np.bincount(buyer_of[made], sales["revenue"][made], len(buyers)).astype(float)
        has_bought = np.bincount(buyer_of[made], minlength=len(buyers)) > 0
        counted, rows = without_outliers(spent), []
        members = [has_bought & (arm_of == number) for number in range(len(arms))]
        samples = [Sample.of(int(n), counted[m]) for n, m in zip(visitors, members, strict=True)]
        for number, (sample, own) in enumerate(zip(samples, members, strict=True)):
            row: dict[str, Any] = {
                "visitors": sample.visitors,
                "buyers": sample.buyers,
                "conversion": sample.buyers / max(sample.visitors, 1),
                "revenue_per_visitor": sample.mean,
                "uncapped_revenue": float(spent[own].sum()),
                "capped_buyers": int(np.count_nonzero(counted[own] != spent[own])),
            }
            if number:
                uplift, interval, sign = compare(samples[0], sample, len(arms) - 1)
                bounds = list(interval) if interval else None
                row |= {"uplift": uplift, "interval": bounds, "result": _RESULTS[sign]}
            rows.append(row)
        return rows

    times = np.concatenate([periods[:, 1], sales["time"]])
    looks: Iterable[float] = (
        np.unique(np.linspace(times.min(), times.max(), _POINTS + 1)[1:]) if len(times) else []
    )
    rows: list[dict[str, Any]] = [
        {"placement": arm.placement, "variant": arm.variant, "share": arm.share} | row
        for arm, row in zip(arms, results_at(np.inf), strict=True)
    ]
    mismatch = is_mismatched([row["visitors"] for row in rows], [arm.share for arm in arms])
    return {
        "arms": rows,
        "sample_ratio_mismatch": mismatch,
        "verdict": _verdict(rows, mismatch),
        "curve": [{"time": float(time), "arms": results_at(time)} for time in looks],
    }


def _verdict(rows: list[dict[str, Any]], mismatch: bool) -> list[str]:
    if not any(row["visitors"] for row in rows):
        return ["No visitor has been counted yet. An experiment needs a running learner."]
    if mismatch:
        return [
            "Do not trust these results: the arms' sizes do not fit their shares (a sample ratio "
            "mismatch). Look for answers that are lost or refused in one arm."
        ]
    control, *others = rows
    sentences = [_sentence(control, row) for row in others] or ["There is only one arm."]
    if capped := sum(row["capped_buyers"] for row in rows):
        sentences.append(f"{capped:,} buyer(s) spent far more than all others, and were capped.")
    return sentences


def _sentence(control: dict[str, Any], arm: dict[str, Any]) -> str:
    ours, theirs, figures = arm["variant"], control["variant"], ""
    if arm["interval"]:
        low, high = arm["interval"]
        figures = f": {arm['uplift']:+.1%} (95 % interval {low:+.1%} to {high:+.1%})"
    if arm["result"] != "undecided":
        more = "more" if arm["result"] == "better" else "less"
        return f"{ours} earns {more} per visitor than {theirs}{figures}."
    if (buyers := arm["buyers"] + control["buyers"]) < LEAST_BUYERS:
        return f"Too early to compare {ours} with {theirs}: {buyers} of {LEAST_BUYERS} buyers."
    return f"No difference is shown yet between {ours} and {theirs}{figures}."
