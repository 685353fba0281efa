"""`for-you` on real baskets, beside two rules and ALS from the package implicit.

Everything is fitted without a log's last 14 days and scored on them. ALS is tuned on the 14 days
before those. It may show what a customer already bought, ranks with price as the others do, and
gives guests the best sellers.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from implicit.cpu.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

from assort_stream.offline.datasets import synthetic_log, ta_feng
from assort_stream.offline.evaluation.baskets import Basket, held_out_baskets, play
from assort_stream.offline.evaluation.holdout import Split, split_lines
from assort_stream.offline.evaluation.replay import BEST_SELLERS, BUY_AGAIN, FOR_YOU, replay
from assort_stream.offline.evaluation.scores import score_models
from assort_stream.offline.evaluation.shelves import Shelf, best_sellers, for_you
from assort_stream.offline.evaluation.visits import top_items
from assort_stream.offline.fitting.fit import fit_log
from assort_stream.offline.fitting.model import decay, numbers
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.options import Options
from assort_stream.offline.sales import Sales
from assort_stream.offline.writing import as_written

SLOTS = Options.shelf_size
_CUSTOMERS_AT_ONCE = 500
COUNTS, ALS = "for-you with `--fit counts`", "ALS from implicit, tuned"


@dataclass(frozen=True)
class AlsSettings:
    factors: int = 64
    alpha: float = 10
    regularization: float = 10
    half_life: float = 60  # of a purchase, in days
    price_power: float = 0.5


CHOICES: dict[str, tuple[Any, ...]] = {
    "price_power": (0.1, 0.25, 1),
    "factors": (128, 256),
    "alpha": (3, 30),
    "regularization": (0.1, 100),
    "half_life": (20, 365),
}


def run(quick: bool, log: Path | None = None) -> str:
    """A Markdown table, with a column for Ta Feng and one for `log`. Quick, Ta Feng is left out."""
    with TemporaryDirectory() as scratch:
        if quick:
            logs = {"Simulated": synthetic_log(Path(scratch, "log.csv"), customers=300)}
        else:
            logs = {"Ta Feng": ta_feng()}
        logs |= {log.stem: log} if log else {}
        columns = [_measure(path, quick) for path in logs.values()]
    return "\n".join(
        [
            f'| Replay revenue over "buy again", with its 95 % interval | {" | ".join(logs)} |',
            "|---|" + "--:|" * len(logs),
            *(f"| {row} | {' | '.join(each[row] for each in columns)} |" for row in columns[0]),
        ]
    )


def _measure(log: Path, quick: bool) -> dict[str, str]:
    lines, audit = read_sales(log, Options(), dated=True)
    split = split_lines(lines, audit)
    validation = split_lines(lines.filter(pl.col("day") < split.first_held_out_day), audit)
    settings = _tune(validation, {"price_power": (1,)} if quick else CHOICES)

    sales, prices = split.earlier, split.earlier.items["price"].to_numpy()
    fit = fit_log(sales, Options())
    replayed = replay(split, as_written(fit.model), SLOTS)
    everyone = replayed.audiences[0]
    peers = {
        COUNTS: for_you(prices, as_written(fit.counts), SLOTS),
        ALS: _als(sales, settings, everyone.baskets),
    }
    outcomes = {name: play(shelf, everyone.baskets, prices) for name, shelf in peers.items()}
    everyone = replace(everyone, outcomes=everyone.outcomes | outcomes)
    scores = score_models(fit, split.later)
    served, counts = scores[-1], scores[-1 if fit.fallback else -2]
    ways = (FOR_YOU, COUNTS, ALS, BEST_SELLERS)
    return {way: str(everyone.revenue_over(BUY_AGAIN, way)) for way in ways} | {
        "A guest with a cart, over the same guest without": str(replayed.cart_lift),
        "Held-out log-likelihood: for-you, and with `--fit counts`": (
            f"{served.log_likelihood:.3f}, {counts.log_likelihood:.3f}"
        ),
        "Held-out baskets": f"{len(everyone.baskets):,}",
        "ALS: factors, alpha, regularization, half-life, power of price": ", ".join(
            f"{value:g}" for value in vars(settings).values()
        ),
    }


def _tune(validation: Split, choices: dict[str, tuple[Any, ...]]) -> AlsSettings:
    """Try each setting's other values in turn, and keep whichever catches the most revenue."""
    sales, baskets = validation.earlier, held_out_baskets(validation.later)
    prices, best = sales.items["price"].to_numpy(), AlsSettings()
    caught: dict[AlsSettings, float] = {}
    for name, values in choices.items():
        for settings in [best, *(replace(best, **{name: value}) for value in values)]:
            if settings not in caught:
                shelf = _als(sales, settings, baskets)
                caught[settings] = play(shelf, baskets, prices).revenue.sum()
        best = max(caught, key=caught.__getitem__)
    return best


def _als(sales: Sales, settings: AlsSettings, baskets: list[Basket]) -> Shelf:
    known = sales.purchases.filter(pl.col("customer") >= 0)
    popular = best_sellers(sales, SLOTS)
    if known.is_empty():
        return popular
    customer, item, day = (numbers(known[name]) for name in ("customer", "item", "day"))
    confidence = csr_matrix(
        (settings.alpha * decay(day.max() - day, settings.half_life), (customer, item)),
        (len(sales.customers), len(sales.items)),
        np.float32,
    )
    confidence.data += 1  # what was never bought has a confidence of 1
    with threadpool_limits(1, "blas"):  # implicit runs threads of its own
        model = AlternatingLeastSquares(settings.factors, settings.regularization, random_state=0)
        model.fit(confidence, show_progress=False)
    worth = sales.items["price"].to_numpy().astype(np.float32) ** settings.price_power
    items = (model.item_factors * worth[:, None]).T
    asked = np.unique([each.visit.customer for each in baskets if each.visit.customer is not None])
    shelves: dict[int | None, list[int]] = {}
    for start in range(0, len(asked), _CUSTOMERS_AT_ONCE):
        block = asked[start : start + _CUSTOMERS_AT_ONCE]
        for who, scores in zip(block.tolist(), model.user_factors[block] @ items, strict=True):
            shelves[who] = top_items(scores, SLOTS)
    return lambda visit: shelves.get(visit.customer) or popular(visit)
