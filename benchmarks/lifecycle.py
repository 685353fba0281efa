"""The commands of a shop's life on half a million of Ta Feng's lines, on the embedded servers.

Each is timed as a user runs it, from the start of its process to its end.
"""

import re
import subprocess
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter

from assort_stream.cli.shelf_files import write_shelves
from assort_stream.local.servers import Program, without_settings
from assort_stream.messages.feedback import Purchase, encode_feedback
from assort_stream.offline import datasets
from assort_stream.ops.batch import Campaign, known_customers
from assort_stream.ops.prepared import BOUGHT, read_lines
from assort_stream.ops.status import default_segment, status
from assort_stream.processes import module_command
from assort_stream.runtime.garbage import collect_seldom
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport.publisher import Publisher
from benchmarks import report

_LINES, _ORDERS, _PATIENCE_SECONDS = 500_000, 2_000, 1_200


@dataclass(frozen=True)
class UpShop:
    program: Program
    seconds: float
    variables: dict[str, str]

    @property
    def settings(self) -> Connection:
        given = {name.removeprefix("ASSORT_").lower(): v for name, v in self.variables.items()}
        return Connection.load(**given)

    def time(self, *arguments: object) -> float:
        started, variables = perf_counter(), without_settings() | self.variables
        command = [*module_command("assort_stream"), *map(str, arguments)]
        subprocess.run(command, env=variables, check=True, stdout=subprocess.DEVNULL)
        return perf_counter() - started


def starting(quick: bool) -> str:
    """`up`, until it has printed a shelf that it got over HTTP."""
    with TemporaryDirectory() as scratch:
        log, rows = _export(Path(scratch), quick), []
        empty_cache = {} if quick else {"NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        for case in ("The first time, with every kernel to compile", "Again"):
            with _up(log, empty_cache) as shop:
                rows.append((case, report.duration(shop.seconds)))
        lines = log.read_bytes().count(b"\n") - 1
    return report.table([f"`up` on {lines:,} order lines", "Until a shelf"], rows)


def running(quick: bool) -> str:
    """`batch`, `load` and `refresh`, once the learner has read orders newer than the fit."""
    with TemporaryDirectory() as scratch, _up(_export(Path(scratch), quick), {}) as shop:
        folder, out = Path(scratch, "shop"), Path(scratch, "mail.csv")
        orders = _send_orders(shop, folder, 100 if quick else _ORDERS)
        whole = shop.time("batch", "--placement", "for-you", "--out", out)
        collect_seldom()  # as the command does
        with closing(ModelStore.open(shop.settings)) as store:
            campaign = Campaign(shop.settings, store, "for-you")
            names = known_customers(shop.settings, store)
            write_shelves(out, campaign.shelves(names[:1]), campaign.items)  # loads the kernels
            started = perf_counter()
            filled = write_shelves(out, campaign.shelves(names), campaign.items)
            rate = filled / (perf_counter() - started)
        rows = [
            (f"`batch` of `for-you` for {filled:,} customers, as CSV", report.duration(whole)),
            ("Its customers a second, once it has started", f"{rate:,.0f}"),
            ("`load`, with nothing to change", report.duration(shop.time("load", folder))),
            (
                f"`refresh` with {orders:,} simulated orders",
                report.duration(shop.time("refresh", folder, "--force")),
            ),
            ("`rollback`", report.duration(shop.time("rollback", folder))),
        ]
    return report.table(["Command", "Result"], rows)


def _export(folder: Path, quick: bool) -> Path:
    path = folder / "orders.csv"
    if quick:
        return datasets.synthetic_log(path, customers=300)
    with zipfile.ZipFile(datasets.ta_feng()) as archive, archive.open(archive.namelist()[0]) as log:
        path.write_bytes(b"".join(islice(log, _LINES + 1)))
    return path


@contextmanager
def _up(log: Path, variables: dict[str, str]) -> Iterator[UpShop]:
    (output := log.with_name("up.log")).unlink(missing_ok=True)
    command = [*module_command("assort_stream"), "up", log, "--out", log.with_name("shop")]
    started = perf_counter()
    with Program(command, output, variables) as program:
        program.wait_until(lambda: "Ctrl-C" in output.read_text(), _PATIENCE_SECONDS)
        addresses = re.findall(r"^export (\w+)=(.*)", output.read_text(), re.MULTILINE)
        try:
            yield UpShop(program, perf_counter() - started, dict(addresses))
        finally:
            program.process.terminate()
            program.process.wait(60)


def _send_orders(shop: UpShop, folder: Path, count: int) -> int:
    """Customers buy some of their products again, in the day after the log."""
    settings, random = shop.settings, Random(0)
    with closing(ModelStore.open(settings)) as store:
        record = default_segment(store)
    assert record and record.fit and record.fit.through
    buyers = random.choices(list(read_lines(folder / BOUGHT)), k=count)
    orders = [
        Purchase.of(
            {
                "order_id": f"new-{number}",
                "customer_id": buyer["id"],
                "ordered_at": datetime.fromtimestamp(record.fit.through + 1 + 40 * number, UTC),
                "items": random.choices(list(buyer["last_bought"]), k=7),
            }
        )
        for number, buyer in enumerate(buyers)
    ]
    with closing(Publisher(settings)) as publisher:
        publisher.send(settings.feedback, [(*encode_feedback(order), []) for order in orders])
    shop.program.wait_until(lambda: status(settings)["orders_since_fit"] == count, 300)
    return count
