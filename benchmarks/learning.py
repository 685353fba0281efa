"""Learning and experiments on simulated shoppers."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from assort_stream.learner.experiments.uplift import Sample, compare, without_outliers
from assort_stream.solver.probe import Floats
from benchmarks import learning_live
from benchmarks.baselines import mnl_bandit
from benchmarks.learning_staples import StaplesShop
from benchmarks.markets import SLOTS, VISITS_PER_DRAW, Behaviour, Market, chances
from benchmarks.report import table

Row = tuple[str, str]


def run(quick: bool) -> str:
    seeds = range(2 if quick else 10)
    rows = [*simulations(seeds, shrink=50 if quick else 1), *learning_live.measure(seeds, quick)]
    return table([f"Simulated shoppers: the mean of {len(seeds)} seeds, and their range", ""], rows)


def simulations(seeds: range, shrink: int) -> Iterator[Row]:
    yield from _regrets(seeds, 200_000 // shrink)
    yield from _drift(seeds, 400_000 // shrink)
    yield from _not_mnl(seeds, 100_000 // shrink)
    yield from _staples(seeds, 60_000 // shrink)
    yield from _false_wins(1_000 // shrink)


def _regrets(seeds: range, visits: int) -> Iterator[Row]:
    markets = {seed: Market.unknown(seed, 1_000, visits) for seed in seeds}
    ours = [VISITS_PER_DRAW * (m.optima() - m.learn(m.mnl, s)).sum() for s, m in markets.items()]
    yield f"Regret over {visits:,} visits to 1,000 items, feedback 1,000 visits late", _spread(ours)
    for name, policy in (("Thompson sampling", mnl_bandit.thompson), ("UCB", mnl_bandit.ucb)):
        theirs = [
            mnl_bandit.regret(policy, m.prices, m.truths[0], SLOTS, visits, seed + 1_000)
            for seed, m in markets.items()
        ]
        ratio = np.mean(ours) / np.mean(theirs)
        yield f"Agrawal's {name}, with no delay", f"{_spread(theirs)}; ours is {ratio:.2f}× that"


def _drift(seeds: range, visits: int) -> Iterator[Row]:
    """The true weights are drawn anew half way."""
    learned, fixed = [], []
    for seed in seeds:
        market = Market.misjudged(seed, 2_000, visits, stretches=2)
        learned.append(market.learn(market.mnl, seed, half_life=visits / 4) / market.optima())
        fixed.append((market.fixed(market.mnl, market.loaded) / market.optima()).mean())
    yield "A drifting shop of 2,000 items, as a share of the optimum: no learning", _shares(fixed)
    for number, quarter in enumerate(np.split(np.array(learned), 4, axis=1), 1):
        yield f"Learning, quarter {number} of {visits:,} visits", _shares(quarter.mean(axis=1))


def _not_mnl(seeds: range, visits: int) -> Iterator[Row]:
    """The yardstick is the best of the shelves that someone who knew the true weights might try."""
    for name, make in (("A mixture of four MNLs", _mixture), ("Position bias", _position_bias)):
        fixed, learned = [], []
        for seed in seeds:
            market = Market.misjudged(seed, 1_000, visits)
            behaviour = make(market, seed)
            best = _local_optimum(market, behaviour)
            fixed.append(market.fixed(behaviour, market.loaded).mean() / best)
            learned.append(np.split(market.learn(behaviour, seed), 4)[-1].mean() / best)
        yield f"{name}, as a share of a local search's best shelf: no learning", _shares(fixed)
        yield f"Learning, the last quarter of {visits:,} visits", _shares(learned)


def _staples(seeds: range, visits: int) -> Iterator[Row]:
    """The share of the most revenue that a shelf can cause, over the last quarter of the visits."""
    for title, shortcut, needs_click in (
        ("Dear staples sell anyway, as a share of what a shelf can cause: `shown`", 0.0, False),
        (f"`clicked`, the last quarter of {visits:,} visits", 0.0, True),
        ("`clicked`, where 3 % of a staple's buyers go through the shelf", 0.03, True),
        ("`clicked`, where 10 % do", 0.1, True),
    ):
        runs = (StaplesShop.of(s, 1_000, visits, shortcut).learn(s, needs_click) for s in seeds)
        yield title, _shares([np.split(shares, 4)[-1].mean() for shares in runs])


def _mixture(market: Market, seed: int) -> Behaviour:
    """Each kind of shopper departs from the true weights by a log-normal of its own."""
    kinds = market.truths[0] * np.random.default_rng([seed, 2]).lognormal(
        size=(4, len(market.prices))
    )
    return lambda shelf, _: chances(kinds[:, shelf]).mean(axis=0)


def _position_bias(market: Market, _: int) -> Behaviour:
    """The weight of the item in place k is divided by log₂(k + 1)."""
    attention = 1 / np.log2(np.arange(SLOTS) + 2)
    return lambda shelf, _: chances(market.truths[0, shelf] * attention[: len(shelf)])


def _local_optimum(market: Market, behaviour: Behaviour) -> float:
    """Swap items in, and swap places, while that helps."""

    def revenue(shelf: list[int]) -> float:
        return float(market.prices[shelf] @ behaviour(shelf, 0))

    shelf, best = market.shelf_for(market.truths[0]), 0.0
    pool = sorted(range(len(market.prices)), key=lambda item: -revenue([item]))[:60]
    while revenue(shelf) > best:
        best = revenue(shelf)
        swaps = ({old: new, new: old} for old in shelf for new in pool)
        shelf = max([shelf, *([s.get(i, i) for i in shelf] for s in swaps)], key=revenue)
    return best


def _false_wins(runs: int) -> Iterator[Row]:
    """Two equal arms of 20,000 visitors, of whom 5 % buy."""
    random = np.random.default_rng(0)
    tails: dict[str, Callable[[int], Floats]] = {
        "log-normal, σ = 1.5": lambda count: random.lognormal(0, 1.5, count),
        "Pareto, α = 1.5": lambda count: 1 + random.pareto(1.5, count),
    }
    for name, amounts in tails.items():
        wrong = 0
        for _ in range(runs):
            buyers: NDArray[np.int64] = random.binomial(200, 0.05, (100, 2)).cumsum(axis=0)
            spent = amounts(buyers[-1, 0]), amounts(buyers[-1, 1])
            for look, (left, right) in enumerate(buyers, 1):
                counted = without_outliers(np.concatenate([spent[0][:left], spent[1][:right]]))
                control, arm = (Sample.of(200 * look, part) for part in np.split(counted, [left]))
                if compare(control, arm).sign:
                    wrong += 1
                    break
        title = f"False verdicts in {runs:,} A/A runs of 100 looks; orders are {name}"
        yield title, f"{wrong / runs:.1%}"


def _spread(values: Sequence[float], form: str = ",.0f") -> str:
    return f"{np.mean(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def _shares(values: Sequence[float]) -> str:
    return _spread(values, ".1%")
