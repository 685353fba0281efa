"""The solver's experiments: the headline ratios, and the paper's curves."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from assort_stream import Optimizer
from benchmarks import report
from benchmarks.baselines.adxopt import adxopt
from benchmarks.baselines.linear import LinearProgramme
from benchmarks.baselines.literal_annoy import LiteralAnnoy
from benchmarks.baselines.static_mnl import static_mnl
from benchmarks.instances import WEIGHT_MODELS, Instance, random_sets, synthetic
from benchmarks.race import EXACT, SCAN, Method, Result, race, revenue_of, set_methods
from benchmarks.report import Curves, duration, times

OURS, HIGHS, LITERAL = "assort-stream", "HiGHS", "the paper's 2n+1 index"


@dataclass(frozen=True)
class Scale:
    customers: int = 501
    items: int = 100_000
    million: int = 1_000_000
    mined_sets: tuple[int, ...] = tuple(100 * 2**step for step in range(10))
    random_sets: tuple[int, ...] = (100, 800, 6_400, 51_200, 204_800, 819_200, 3_276_800)
    item_counts: tuple[int, ...] = (100, 300, 1_000, 3_000, 15_000, 100_000)
    capacity_items: int = 15_000
    # The slow baselines stop here.
    literal_sets: int = 12_800
    static_items: int = 3_000
    adxopt_items: int = 15_000
    highs_items: int = 15_000


QUICK = Scale(11, 500, 3_000, (100, 400), (100, 400), (100, 200), 200, 100)


def headline(mined: list[Instance], scale: Scale, out: Path) -> str:
    rows, bars = [], {}

    def add(name: str, results: dict[str, Result], baseline: str) -> None:
        base = results.pop(baseline).seconds
        bars[name] = base / results[EXACT].seconds, baseline
        for method, result in results.items():
            speed = times(base / result.seconds)
            lost = f"{result.loss:.2%}" if result.loss > 1e-9 else "0"
            rows.append((name, method, duration(result.seconds), f"{duration(base)}", speed, lost))

    for instance in mined:
        results = race(instance, set_methods(instance), [EXACT])
        add(f"{instance.name}, {len(instance.sets):,} sets", results, SCAN)
    sets, customers = random_sets(scale.million, scale.items), min(scale.customers, 51)
    large = [synthetic(model, scale.items, customers, sets) for model in WEIGHT_MODELS]
    methods = set_methods(large[0], annoy=False)
    for instance in (*large, replace(large[0], name=f"{large[0].name}, v₀ = 1", v0=1.0)):
        add(f"{len(sets):,} random sets, {instance.name}", race(instance, methods, [EXACT]), SCAN)
    for instance in _shops(mined[0], scale.capacity_items, scale):
        methods = _capacity_methods(instance, 50, replace(scale, static_items=0, adxopt_items=0))
        name = f"at most 50 of {len(instance.prices):,} items, {instance.name}"
        add(
            name,
            {EXACT if m == OURS else m: r for m, r in race(instance, methods, methods).items()},
            HIGHS,
        )
    report.plot_ratios(out / "plots" / "headline.svg", bars)
    return report.table(["Instance", "Method", "Time", "Baseline", "Speed", "Loss"], rows, 2)


def against_sets(mined: list[Instance], scale: Scale, out: Path) -> str:
    panels: dict[str, Curves] = {}
    for whole in mined:
        for count in sorted({min(count, len(whole.sets)) for count in scale.mined_sets}):
            instance = whole.with_sets(count)
            methods = set_methods(instance)
            if count <= scale.literal_sets:
                methods[LITERAL] = LiteralAnnoy(instance.prices, instance.sets)
            panels.setdefault(whole.name, {})[count] = race(instance, methods, [EXACT])
    for count in scale.random_sets:
        sets, customers = random_sets(count, scale.items), min(scale.customers, 51)
        models = [synthetic(model, scale.items, customers, sets) for model in WEIGHT_MODELS]
        methods = set_methods(models[0])  # an index holds no weights, so both models share it
        for instance in models:
            curves = panels.setdefault(f"random sets, {instance.name}", {})
            curves[count] = race(instance, methods, [EXACT])
    report.plot(out / "plots" / "sets.svg", "assortments", panels, losses=True)
    return _tables("Sets", panels)


def against_items(mined: list[Instance], scale: Scale, out: Path) -> str:
    tables = []
    for most in (50, 100):
        panels: dict[str, Curves] = {}
        for count in scale.item_counts:
            for instance in _shops(mined[0], count, scale):
                methods = _capacity_methods(instance, most, scale)
                curves = panels.setdefault(f"{instance.name}, at most {most}", {})
                curves[len(instance.prices)] = race(instance, methods, methods)
        report.plot(out / "plots" / f"items-{most}.svg", "items", panels, losses=False)
        tables.append(_tables("Items", panels))
    return "\n\n".join(tables)


def _shops(real: Instance, items: int, scale: Scale) -> list[Instance]:
    own = replace(real.with_items(items), name=real.name.removesuffix(" nested"))
    return [own, *(synthetic(model, items, scale.customers) for model in WEIGHT_MODELS)]


def _capacity_methods(instance: Instance, most: int, scale: Scale) -> dict[str, Method]:
    prices = instance.prices
    methods: dict[str, Method] = {
        OURS: revenue_of(Optimizer.with_capacity(prices, most)),
    }
    if len(prices) <= scale.highs_items:
        methods[HIGHS] = LinearProgramme(prices, most)
    if len(prices) <= scale.adxopt_items:
        methods["ADXOpt"] = partial(adxopt, prices, most)
    if len(prices) <= scale.static_items:
        methods["Static-MNL"] = partial(static_mnl, prices, most)
    return methods


def _tables(size_name: str, panels: dict[str, Curves]) -> str:
    return "\n\n".join(
        f"<details><summary>{title}</summary>\n\n"
        f"{report.curves_table(size_name, curves)}\n\n</details>"
        for title, curves in panels.items()
    )
