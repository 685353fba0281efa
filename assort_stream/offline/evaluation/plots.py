"""The report's plots, as data URLs. They hold none of the user's text."""

from base64 import b64encode
from io import BytesIO

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assort_stream.offline.evaluation.evaluate import Evaluation
from assort_stream.offline.tables.dates import day_name

_STRONG, _QUIET = "#0b6e99", "#a3adb5"
_LINES = [(_STRONG, "-"), ("#d1731f", "--"), ("#4d8b31", "-."), ("#6b6b6b", ":")]
_REVENUE = "Expected revenue a visit (the model's estimate)"


def draw(evaluation: Evaluation) -> dict[str, str]:
    plots = {}
    of_mined_sets = [revenue, spread] if evaluation.policies else []
    for plot in [calibration, split, likelihood, *of_mined_sets]:
        figure = Figure(figsize=(8, 2.4), layout="constrained")
        axes = figure.add_subplot()
        axes.spines[["top", "right"]].set_visible(False)
        plot(axes, evaluation)
        svg = BytesIO()
        with matplotlib.rc_context({"svg.hashsalt": "report"}):  # the same log, the same bytes
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        plots[plot.__name__] = f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
    return plots


def split(axes: Axes, evaluation: Evaluation) -> None:
    days, baskets = (column.to_numpy() for column in evaluation.split.daily_baskets)
    later = days >= evaluation.split.first_held_out_day
    width = 450 / max(np.ptp(days), 60)
    for part, colour, label in [(~later, _QUIET, "Fitted"), (later, _STRONG, "Held out")]:
        axes.vlines(days[part], 0, baskets[part], colour, linewidth=max(width, 0.5), label=label)
    ticks = np.unique(np.linspace(days[0], days[-1], 5).round().astype(int)).tolist()
    axes.set_xticks(ticks, [day_name(day) for day in ticks])
    axes.set(ylabel="Baskets a day", ylim=(0, 1.25 * baskets.max()))
    axes.legend(frameon=False, ncols=2, loc="upper right")


def calibration(axes: Axes, evaluation: Evaluation) -> None:
    predicted = [100 * each.predicted for each in evaluation.calibration]
    observed = [100 * each.observed for each in evaluation.calibration]
    places = np.arange(1, len(predicted) + 1)
    axes.bar(places - 0.2, predicted, 0.4, color=_QUIET, label="Predicted")
    axes.bar(places + 0.2, observed, 0.4, color=_STRONG, label="Bought")
    axes.set(xticks=places, ylabel="In the basket, %")
    axes.set_xlabel("Shown products in equal groups, from the least likely to the most")
    axes.legend(frameon=False, ncols=2, loc="upper left")


def likelihood(axes: Axes, evaluation: Evaluation) -> None:
    scores = evaluation.scores
    gains, margins = [score.gain for score in scores], [score.margin for score in scores]
    axes.barh([score.model for score in scores], gains, 0.6, xerr=margins, color=_STRONG)
    axes.set_xlabel("Gain in held-out log-likelihood over the shop model (nats a purchase)")
    axes.invert_yaxis()


def revenue(axes: Axes, evaluation: Evaluation) -> None:
    policies = evaluation.policies
    means = [policy.revenues.mean() for policy in policies]
    colours = [_STRONG] + [_QUIET] * (len(policies) - 1)
    axes.barh([policy.name for policy in policies], means, 0.6, color=colours)
    axes.set_xlabel(_REVENUE)
    axes.invert_yaxis()


def spread(axes: Axes, evaluation: Evaluation) -> None:
    shares = np.linspace(0, 99, 100)
    for policy, (colour, style) in zip(evaluation.policies, _LINES, strict=True):
        levels = np.percentile(policy.revenues, shares)
        axes.plot(levels, 100 - shares, style, color=colour, label=policy.name)
    axes.set(xlabel=_REVENUE, ylabel="Visits at or above, %", xlim=(0, None), ylim=(0, 102))
    axes.legend(frameon=False)
