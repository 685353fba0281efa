"""A worker on a shelf of exactly ten, in a small shop and a huge one; and a new pod's start."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from random import Random
from statistics import median
from threading import Event, Thread
from time import monotonic

import numpy as np

from assort_stream.local.servers import without_settings
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import encode_record
from assort_stream.messages.updates import Capacity, Item, Placement
from assort_stream.store.records import ModelStore
from benchmarks import merchandised
from benchmarks.rig import Rig
from benchmarks.testbed import Row, Testbed, table, testbed

_OWN_ITEMS = 20  # in a customer's record
_CHANGES_A_SECOND = 200


def run(quick: bool) -> str:
    with testbed(quick) as bed:
        return table(_shelves(bed) + ([] if quick else _starts(bed)))


def controls(quick: bool) -> str:
    """One worker answers a plain shelf and one with groups, rules and a `where`, in turns."""
    with testbed(quick) as bed:
        rig, load, size = bed.rig("controls", copies=0), bed.load, bed.load.shelf_items[1]
        rig.publisher.updates([*merchandised.items(size), *merchandised.placements(size)])
        with closing(ModelStore.open(rig.settings)) as store:
            store.write(map(encode_record, merchandised.records(size, bed.customers)))
        cases = {
            "plain": (merchandised.PLAIN, None),
            "with no `where`": (merchandised.RULED, None),
            "on 300 listing pages": (merchandised.RULED, merchandised.filters(300)),
            "and brands drawn anew each time": (merchandised.RULED, merchandised.filters(None)),
        }
        rates: dict[str, list[float]] = {case: [] for case in cases}
        with rig.worker():
            rig.burst(len(bed.customers), merchandised.PLAIN)
            for case, (placement, rig.filters) in (1 + load.rounds) * list(cases.items()):
                rates[case].append(rig.burst(load.burst, placement))
    plain, *others = (median(turns[1:]) for turns in rates.values())
    title = f"Events a second, {size:,} items, groups and {merchandised.RULES} rules,"
    return table(
        [
            (f"{title} {case}", f"{rate:,.0f}", f"{rate / plain:.0%} of the plain {plain:,.0f}")
            for case, rate in zip(list(cases)[1:], others, strict=True)
        ]
    )


def _shelves(bed: Testbed) -> list[Row]:
    sizes, load, rows = bed.load.shelf_items, bed.load, []
    rigs = {size: made_up_shop(bed, size, f"shelf{size}") for size in sizes}
    with ExitStack() as stack:
        for rig in rigs.values():
            stack.enter_context(rig.worker())
            rig.burst(len(bed.customers))
        for title, rate in (
            ("", 0),
            (f", {_CHANGES_A_SECOND} price changes a second", _CHANGES_A_SECOND),
        ):
            rates: dict[int, list[float]] = {size: [] for size in sizes}
            for size, rig in load.rounds * list(rigs.items()):
                with _changing_prices(rig, size, rate):
                    rates[size].append(rig.burst(load.burst))
            small, large = map(median, rates.values())
            against = f"{large / small:.0%} of {small:,.0f} with {sizes[0]:,}"
            rows.append((f"Events a second, {sizes[1]:,} items{title}", f"{large:,.0f}", against))
    return rows


def made_up_shop(bed: Testbed, size: int, prefix: str) -> Rig:
    """Log-normal prices and weights. Each customer likes a few items, drawn as they sell."""
    rig, rng = bed.rig(prefix, copies=0), np.random.default_rng(size)
    prices, weights = rng.lognormal(3, 1, size).round(2).tolist(), rng.lognormal(0, 1.5, size)
    weights /= weights.sum()
    shelf = Placement(id=DEFAULT, capacity=Capacity(max_items=10, min_items=10))
    rig.publisher.updates([shelf, *(Item(id=f"i{n}", price=p) for n, p in enumerate(prices))])
    shared = {f"i{n}": weight for n, weight in enumerate(weights.tolist())}
    records = [{"type": "segment", "id": DEFAULT, "v0": 3 / 7, "weights": shared}]
    liked = rng.choice(size, (len(bed.customers), _OWN_ITEMS), p=weights).tolist()
    for customer, items in zip(bed.customers, liked, strict=True):
        own = {f"i{n}": rng.uniform(1, 30) * shared[f"i{n}"] for n in items}
        records.append({"type": "customer", "id": customer, "weights": own})
    with closing(ModelStore.open(rig.settings)) as store:
        store.write(map(encode_record, records))
    return rig


@contextmanager
def _changing_prices(rig: Rig, size: int, per_second: int) -> Iterator[None]:
    done, random = Event(), Random()

    def change() -> None:
        while per_second and not done.wait(10 / per_second):
            items = random.sample(range(size), 10)
            rig.publisher.updates(
                [Item(id=f"i{n}", price=random.lognormvariate(3, 1)) for n in items]
            )

    (thread := Thread(target=change)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _starts(bed: Testbed) -> list[Row]:
    """Seconds until ready on a small shop, as in the image: a new volume, and one used before."""
    prefix, rig = bed.folder / "prefix", made_up_shop(bed, 100, "shelf100")
    generic = {"NUMBA_CPU_NAME": "generic"}
    built = without_settings() | generic | {"NUMBA_CACHE_DIR": str(prefix / "kernels")}
    started = monotonic()
    subprocess.run([sys.executable, "-m", "assort_stream.worker.warm"], env=built, check=True)
    compiling, new, warm = monotonic() - started, list[float](), list[float]()
    for number in range(3):
        volume = bed.folder / f"volume{number}"
        rig.variables |= generic | {
            "NUMBA_CACHE_DIR": f"{volume}/numba",
            "ASSORT_DATA_DIR": f"{volume}/data",
        }
        for seconds in (new, warm):
            started = monotonic()
            if not volume.exists():  # what a worker does itself where the kernels are in its prefix
                shutil.copytree(prefix / "kernels", volume / "numba")
            with rig.worker():
                seconds.append(monotonic() - started)
    against = f"{median(new) / median(warm):.1f}× a warm one's {median(warm):.1f} s"
    return [
        ("A new pod's start, with shipped kernels", f"{median(new):.1f} s", against),
        ("Compiling them, where they are not shipped", f"{compiling:.0f} s", ""),
    ]
