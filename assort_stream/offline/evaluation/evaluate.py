"""`evaluate`: fit on a log's earlier days, and judge the result on its later ones."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.evaluation.policies import Policy, compare_policies
from assort_stream.offline.fitting.model import FittedModel, Floats, Numbers, numbers
from assort_stream.offline.fitting.shrinkage import fit_sales
from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.mining.itemsets import Candidates, mine
from assort_stream.offline.options import Options
from assort_stream.offline.sales import Sales, number_sales, segment_numbers

_VISITS_SOLVED = 2_000


@dataclass(frozen=True)
class Score:
    """Means over the held-out purchases, in nats."""

    model: str
    log_likelihood: float
    gain: float  # over the shop's model
    margin: float  # half of the gain's 95 % interval


@dataclass(frozen=True)
class Evaluation:
    source: str
    options: Options
    audit: Audit
    daily_baskets: pl.DataFrame  # day, baskets
    first_held_out_day: int
    items: pl.DataFrame
    candidates: Candidates
    shrinkage: dict[str, float]
    purchases_scored: int
    scores: list[Score]
    visitors: list[str | None]  # the customer of each visit solved, if the model knows them
    policies: list[Policy]  # the optimiser's comes first


def evaluate(
    log: Path,
    options: Options,
    holdout: float = 0.2,
    progress: Callable[[str], None] = lambda step: None,
) -> Evaluation:
    """Nothing from the held-out days reaches the prices, the candidates or the models."""
    if not 0 < holdout < 1:
        raise BadInput("--holdout is a share of the baskets, above 0 and below 1")
    progress(f"Reading {log.name}")
    lines, audit = read_sales(log, options, dated=True)
    lines = audit.leave_out(lines, pl.col("day").is_null(), "lines with no date")
    lines = lines.with_columns(pl.col("day").min().over("basket", "customer"))
    daily = lines.unique(["basket", "customer"]).group_by("day").len("baskets").sort("day")
    if len(daily) < 2:
        raise BadInput(f"{log.name} needs two days or more to split by time: check --column date")
    share_before = (daily["baskets"].cum_sum() / daily["baskets"].sum()).to_numpy()[:-1]
    cut = daily["day"][1 + int(np.abs(share_before - (1 - holdout)).argmin())]
    earlier = lines.filter(pl.col("day") < cut)
    unpriced = pl.col("price").count().over("product") == 0
    earlier = audit.leave_out(earlier, unpriced, "lines of products priced only later")
    sales = number_sales(earlier, audit)
    later = _held_out(lines.filter(pl.col("day") >= cut), sales, audit)

    progress("Mining and fitting the earlier days")
    candidates = mine(sales.purchases, options)
    model = fit_sales(sales, options.no_purchase_share)
    progress("Choosing assortments for the later days' visits")
    visits = later.unique(["basket", "person"], keep="first", maintain_order=True)
    visits = visits.sample(min(len(visits), _VISITS_SOLVED), seed=0)
    return Evaluation(
        log.name,
        options,
        audit,
        daily,
        cut,
        sales.items,
        candidates,
        model.shrinkage,
        len(later),
        _scores(model, later),
        sales.customers["id"].gather(visits["customer"]).to_list(),
        compare_policies(
            sales.items["price"].to_numpy(),
            candidates.sets,
            model,
            visits.select("segment", "customer").rows(),
        ),
    )


def _held_out(lines: pl.DataFrame, sales: Sales, audit: Audit) -> pl.DataFrame:
    """The later purchases in the earlier days' numbers. `customer` is null for a newcomer."""

    def number(column: str, ids: pl.Series) -> pl.Series:
        return lines[column].cast(pl.Enum(ids), strict=False).to_physical().cast(pl.Int64)

    customer = number("customer", sales.customers["id"])
    stated = segment_numbers(lines["segment"], sales.segments)
    later = lines.select(
        "basket",
        "product",
        person=pl.coalesce("customer", pl.format("guest {}", "basket")),
        item=number("product", sales.items["id"]),
        customer=customer,
        segment=sales.customers["segment"].gather(customer).fill_null(stated),
    )
    later = later.sort(pl.all()).unique(
        ["basket", "person", "product"], keep="first", maintain_order=True
    )
    later = audit.leave_out(later, pl.col("item").is_null(), "later purchases of new products")
    if later.is_empty():
        raise BadInput("no product of the later days was sold earlier: try another --holdout")
    return later


def _scores(model: FittedModel, later: pl.DataFrame) -> list[Score]:
    """The chance of the item bought, given that something was: a sales log shows no other case."""
    item, segment = numbers(later["item"]), numbers(later["segment"])
    chances = {"Shop": model.weights[0, item]}
    in_segment = model.weights[segment, item]
    if len(model.segments) > 1:
        chances["Segment"] = in_segment
    if len(model.customers):
        own = later.join(model.overrides, ["customer", "item"], "left", maintain_order="left")
        weight = own["weight"].fill_null(pl.Series(in_segment))
        # A customer's weights add up to the factor by which their v₀ was scaled.
        total = (model.customers["v0"].gather(later["customer"]) / model.no_purchase).fill_null(1)
        chances["Personal"] = (weight / total).to_numpy()
    person = numbers(later["person"].rank("dense")) - 1
    return [_score(name, each, chances["Shop"], person) for name, each in chances.items()]


def _score(name: str, chances: Floats, shop: Floats, person: Numbers) -> Score:
    gains = np.log(chances / shop)
    # One person's purchases are not independent, so the error is summed by person first.
    error = np.linalg.norm(np.bincount(person, gains - gains.mean())) / len(gains)
    return Score(name, float(np.log(chances).mean()), float(gains.mean()), 1.96 * float(error))
