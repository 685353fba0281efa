"""`evaluate`: fit on a log's earlier days, and judge the result on its later ones."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random

from assort_stream.offline.evaluation.audiences import Replay
from assort_stream.offline.evaluation.diagnostics import (
    CalibrationBin,
    ShownItem,
    calibration,
    most_shown,
)
from assort_stream.offline.evaluation.dominance import dominance_warnings
from assort_stream.offline.evaluation.holdout import Split, split_log
from assort_stream.offline.evaluation.policies import Policy, compare_policies
from assort_stream.offline.evaluation.replay import replay
from assort_stream.offline.evaluation.scores import Score, score_models
from assort_stream.offline.evaluation.shop import memory_shop
from assort_stream.offline.evaluation.visits import Visit
from assort_stream.offline.fitting.fit import SalesFit, fit_log
from assort_stream.offline.mining.bundles import mine_products
from assort_stream.offline.mining.itemsets import Candidates
from assort_stream.offline.options import Options
from assort_stream.offline.writing import as_written

_VISITS_SOLVED = 2_000


@dataclass(frozen=True)
class Evaluation:
    source: str
    options: Options
    split: Split
    fit: SalesFit
    warnings: list[str]
    replay: Replay
    most_shown: list[ShownItem]
    calibration: list[CalibrationBin]
    scores: list[Score]
    candidates: Candidates
    visits: list[Visit]  # those for which a mined set was chosen
    policies: list[Policy]  # the optimiser's comes first; none if nothing was mined


def evaluate(
    log: Path,
    options: Options,
    holdout: float | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Evaluation:
    """The held-out days reach the shelves only as orders and new items, each after its day."""
    progress(f"Reading {log.name}")
    split = split_log(log, options, holdout)
    sales = split.earlier
    progress("Mining the earlier days")
    candidates = mine_products(sales, options)
    progress("Fitting the earlier days")
    fit = fit_log(sales, options)
    model = as_written(fit.model)
    progress("Replaying the later days")
    replayed = replay(split, memory_shop(split, fit.model, options.shelf_size), options.shelf_size)
    everyone = replayed.audiences[0]
    shoppers = split.later.unique(["person", "basket"], keep="first", maintain_order=True)
    visits = [Visit(*row) for row in shoppers.select("segment", "customer").iter_rows()]
    visits = Random(0).sample(visits, min(len(visits), _VISITS_SOLVED))
    prices = sales.items["price"].to_numpy()
    return Evaluation(
        log.name,
        options,
        split,
        fit,
        dominance_warnings(sales, model),
        replayed,
        most_shown(everyone, split.whole),
        calibration(everyone, model.no_purchase),
        score_models(fit, split.later),
        candidates,
        visits,
        compare_policies(prices, candidates.sets, model, visits) if candidates.sets else [],
    )
