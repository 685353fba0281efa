"""What a worker and a learner cost while nothing happens, and whether that delays an answer."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from time import monotonic, perf_counter, sleep

import psutil

from assort_stream import Client
from assort_stream.local.servers import embedded
from assort_stream.local.worker import LearnerProgram, WorkerProgram
from assort_stream.settings import Connection
from benchmarks import report
from benchmarks.rig import PATIENCE_SECONDS
from benchmarks.shops import stock_up
from benchmarks.testbed import testbed, wait_for_files

_SETTLING_SECONDS = 5
_BRIEF_PAUSE, _LONG_PAUSE = 0.5, 1.7  # below and above the quiet after which a consumer rests


def run(quick: bool) -> str:
    with testbed(quick=True) as bed:  # an idle process does not look at its shop
        rig = bed.rig("idle")
        apache = _measure(rig.settings, rig.variables, bed.folder / "apache", quick)
        with embedded() as servers:
            stock_up(servers.settings, bed.prepared, 1)
            dev = _measure(servers.settings, servers.variables, bed.folder / "dev", quick)
    asking = "Median `Client.ask`, after a pause of"
    titles = ["An idle worker's share of a core", "An idle learner's"]
    titles += [f"{asking} {_BRIEF_PAUSE} s", f"{asking} {_LONG_PAUSE} s"]
    rows = zip(titles, apache, dev, strict=True)
    return report.table(["Measure", "Apache Kafka", "`dev`'s broker"], rows)


def _measure(
    shop: Connection, variables: Mapping[str, str], folder: Path, quick: bool
) -> list[str]:
    folder.mkdir()
    with ExitStack() as stack:
        worker = WorkerProgram(folder / "worker.log", variables, "--api-port=0")
        programs = [stack.enter_context(worker)]
        programs.append(stack.enter_context(LearnerProgram(folder / "learner.log", variables)))
        for program in programs:
            program.wait_until(program.is_ready, PATIENCE_SECONDS)
        wait_for_files(worker)
        client = stack.enter_context(Client(**shop.model_dump()))
        for number in range(20):
            client.ask(number, placement="for-you", timeout=60)
        sleep(_SETTLING_SECONDS)
        shares = _shares_of_a_core(programs, 5 if quick else 15)
        turns = [
            [_ask_after(client, pause) for pause in (_BRIEF_PAUSE, _LONG_PAUSE)]
            for _ in range(2 if quick else 9)
        ]
    waits = [report.duration(median(each)) for each in zip(*turns, strict=True)]
    return [*(f"{share:.1%}" for share in shares), *waits]


def _shares_of_a_core(programs: list[WorkerProgram], seconds: float) -> list[float]:
    def used() -> list[float]:
        return [sum(psutil.Process(each.process.pid).cpu_times()[:2]) for each in programs]

    started, before = monotonic(), used()
    sleep(seconds)
    return [(b - a) / (monotonic() - started) for a, b in zip(before, used(), strict=True)]


def _ask_after(client: Client, pause: float) -> float:
    sleep(pause)
    started = perf_counter()
    client.ask("s", placement="for-you", timeout=60)
    return perf_counter() - started
