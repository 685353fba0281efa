"""Run the benchmarks, and write their tables and plots into the docs."""

import os
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from assort_stream.errors import AssortError
from assort_stream.offline.datasets import synthetic_log
from assort_stream.offline.options import Options
from benchmarks import (
    api,
    batches,
    building,
    failover,
    following,
    growing,
    idle,
    instances,
    learning,
    learning_cost,
    levels,
    lifecycle,
    live_replay,
    preparing,
    products,
    replay,
    report,
    shelves,
    solver,
    streaming,
)
from benchmarks.instances import WEIGHT_MODELS, Instance

_SOLVER_SECTIONS = ["batches", "headline", "sets", "items", "building"]
_PAGES = {  # of docs/reference, with their sections; the rest go in performance.md
    "evaluating": ["replay", "live"],
    "lifecycle": ["up", "upkeep"],
    "preparing": ["products", "similar"],
    "service-benchmarks": ["idle", "growing", "failover", "preparing", "learning", "learner"],
    "solver-benchmarks": [*_SOLVER_SECTIONS[1:], "levels"],
}


def main(
    sections: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    baskets: Annotated[Path | None, typer.Option(help="A log or basket file, for Ta Feng.")] = None,
    min_support: Annotated[int | None, typer.Option(help="For --baskets.")] = None,
    log: Annotated[Path | None, typer.Option(help="A second log, such as Online Retail.")] = None,
    quick: Annotated[bool, typer.Option(help="Tiny sizes, to check the answers only.")] = False,
    out: Annotated[Path | None, typer.Option(help="docs, or build/bench for other data.")] = None,
) -> None:
    """An unknown section's name lists them all."""
    folder = out or Path("build/bench" if quick or baskets else "docs")
    scale = solver.QUICK if quick else solver.Scale()

    @cache
    def mined() -> list[Instance]:
        if not (baskets or quick):
            return instances.ta_feng_instances(scale.customers)
        with TemporaryDirectory() as scratch:
            path = baskets or synthetic_log(Path(scratch, "synthetic.csv"))
            return instances.from_baskets(path, Options(min_support=min_support), scale.customers)

    @cache
    def with_log() -> list[Instance]:
        return [*mined(), *instances.from_log(log, scale.customers)]

    def million() -> Instance:
        sets = instances.random_sets(scale.million, scale.items)
        return instances.synthetic(WEIGHT_MODELS[0], scale.items, 5, sets)

    known: dict[str, Callable[[], str]] = {
        "batches": lambda: batches.run(with_log()),
        "headline": lambda: f"{solver.headline(with_log(), scale, folder)}\n\nOn {_machine()}.",
        "sets": lambda: solver.against_sets(mined(), scale, folder),
        "items": lambda: solver.against_items(mined(), scale, folder),
        "building": lambda: building.run([*mined(), million()]),
        "levels": lambda: levels.run(mined()[-1]),
        "worker": lambda: streaming.run(quick),
        "following": lambda: following.run(quick),
        "shelves": lambda: shelves.run(quick),
        "controls": lambda: shelves.controls(quick),
        "idle": lambda: idle.run(quick),
        "growing": lambda: growing.run(quick),
        "api": lambda: api.run(quick),
        "failover": lambda: failover.run(quick),
        "preparing": lambda: preparing.run(quick),
        "replay": lambda: replay.run(quick, log),
        "live": lambda: live_replay.run(quick, log),
        "products": lambda: products.run(quick, log),
        "similar": lambda: products.run_large(quick),
        "up": lambda: lifecycle.starting(quick),
        "upkeep": lambda: lifecycle.running(quick),
        "learning": lambda: learning.run(quick),
        "learner": lambda: learning_cost.run(quick),
    }
    if unknown := set(sections or ()) - known.keys():
        raise typer.BadParameter(f"no section {min(unknown)!r}: choose from {', '.join(known)}")
    folder.mkdir(parents=True, exist_ok=True)
    for name in sections or (_SOLVER_SECTIONS if baskets else known):
        print(f"\n== {name}", flush=True)
        try:
            print(body := known[name](), flush=True)
        except AssortError as error:
            raise SystemExit(f"error: {error}") from None
        pages = (f"reference/{page}.md" for page, held in _PAGES.items() if name in held)
        page = next(pages, "performance.md")
        report.put_section(folder / page, name, body)


def _machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    processor = next(names, platform.machine())
    return f"{os.cpu_count()} cores of {processor}, with Python {platform.python_version()}"


if __name__ == "__main__":
    typer.run(main)
