"""`prepare` against the least that mining a log can cost: a polars read and a bare pyfim call.

Every run is a fresh process, timed after its imports. Memory is the peak of the resident sizes of
the process and its miner, added up, sampled every 10 ms.
"""

import io
import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import fim
import polars as pl
import psutil

from assort_stream.offline.datasets import synthetic_log, ta_feng
from assort_stream.offline.prepare import Options, prepare


@dataclass(frozen=True)
class Layout:
    basket: tuple[str, ...]  # the customer's column comes first
    product: str
    segments: tuple[str, ...]
    min_size: int


LAYOUTS = {
    "Ta Feng": Layout(
        ("CUSTOMER_ID", "TRANSACTION_DT"), "PRODUCT_ID", ("AGE_GROUP", "PIN_CODE"), 9
    ),
    "synthetic": Layout(("customer_id", "order_id"), "sku", ("segment", "category"), 3),
}
BARE, PREPARE, SEGMENTED = "polars read + bare pyfim", "`prepare`", "`prepare`, two segment columns"
COUNTS = "`prepare --fit counts`"
SUPPORT, MAX_SIZE = 2, 16


@dataclass(frozen=True)
class Measure:
    seconds: float
    megabytes: float
    sets: int


def run(quick: bool) -> str:
    """A Markdown table. Raises if any run finds another number of sets than pyfim alone."""
    name, rounds = ("synthetic", 1) if quick else ("Ta Feng", 3)
    with TemporaryDirectory() as scratch:
        log = synthetic_log(Path(scratch, "log.csv"), customers=500) if quick else ta_feng()
        once, tenfold = (_repeated(log, LAYOUTS[name], n, Path(scratch)) for n in (1, 10))
        cases = {
            BARE: (BARE, log, 1),
            PREPARE: (PREPARE, log, 1),
            COUNTS: (COUNTS, log, 1),
            SEGMENTED: (SEGMENTED, log, 1),
            "`prepare`, unzipped": (PREPARE, once, 1),
            "`prepare`, unzipped, ten times the rows": (PREPARE, tenfold, 10),
        }
        # The cases take turns, so that a slow spell of the machine falls on all of them.
        turns = [[_measure(name, *case) for case in cases.values()] for _ in range(rounds)]
    if len({measure.sets for turn in turns for measure in turn}) != 1:
        raise AssertionError(f"the runs disagree on the number of sets: {turns}")
    seconds = [median(each.seconds for each in runs) for runs in zip(*turns, strict=True)]
    megabytes = [max(each.megabytes for each in runs) for runs in zip(*turns, strict=True)]
    ratios = [f"{each / seconds[0]:.1f}× bare" for each in seconds[:-1]]
    ratios.append(f"{seconds[-1] / seconds[-2]:.1f}× the row above")
    return "\n".join(
        [
            f"| {name}, {turns[0][0].sets:,} sets | Seconds | Ratio | Peak memory |",
            "|---|--:|--:|--:|",
            *(
                f"| {case} | {time:.2f} | {ratio} | {memory:,.0f} MB |"
                for case, time, ratio, memory in zip(cases, seconds, ratios, megabytes, strict=True)
            ),
        ]
    )


def _read(log: Path) -> pl.DataFrame:
    if not zipfile.is_zipfile(log):
        return pl.read_csv(log, infer_schema=False)
    with zipfile.ZipFile(log) as archive:
        return pl.read_csv(io.BytesIO(archive.read(archive.namelist()[0])), infer_schema=False)


def _repeated(log: Path, layout: Layout, copies: int, folder: Path) -> Path:
    """The same orders by new customers. At `copies` times the support, they give the same sets."""
    rows, path = _read(log), folder / f"times-{copies}.csv"
    with path.open("wb") as file:
        for copy in range(copies):
            renamed = rows.with_columns(pl.col(layout.basket[0]) + str(copy))
            renamed.write_csv(file, include_header=not copy)
    return path


def _measure(name: str, method: str, log: Path, copies: int) -> Measure:
    command = [sys.executable, "-P", __file__, name, method, str(log), str(SUPPORT * copies)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        process, peak = psutil.Process(child.pid), 0
        while child.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            sleep(0.01)
        seconds, sets = json.loads(child.communicate()[0])
    return Measure(seconds, peak / 1e6, sets)


def _work(layout: Layout, method: str, log: Path, support: int, out: Path) -> int:
    if method == BARE:
        item = pl.col(layout.product).cast(pl.Categorical).to_physical()  # quicker than strings
        rows = _read(log).with_columns(item=item)
        baskets = rows.group_by(layout.basket).agg("item")["item"].to_list()
        return len(fim.fpgrowth(baskets, supp=-support, zmin=layout.min_size, zmax=MAX_SIZE))
    segments = layout.segments if method == SEGMENTED else ()
    options = Options(
        min_support=support,
        min_size=layout.min_size,
        max_size=MAX_SIZE,
        segments=segments,
        fit="counts" if method == COUNTS else "auto",
    )
    return prepare(log, out, options).assortments


def _time(name: str, method: str, log: str, support: str) -> None:
    with TemporaryDirectory() as out:
        start = perf_counter()
        sets = _work(LAYOUTS[name], method, Path(log), int(support), Path(out))
        print(json.dumps([perf_counter() - start, sets]))


if __name__ == "__main__":
    _time(*sys.argv[1:])
