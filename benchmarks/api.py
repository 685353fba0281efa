"""The HTTP API beside Kafka's round trip, and beside servers with a constant reply.

What is compared runs in short turns, so that a slow spell of the machine falls on both sides.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from assort_stream import Client
from assort_stream.local.servers import HOST, Program, free_port, is_listening
from assort_stream.settings import Connection
from benchmarks import report
from benchmarks.http_load import closed_loop, request_for
from benchmarks.testbed import Row, table, testbed, wait_for_files

_TOKEN = "benchmark"
_CONNECTIONS = 64


@dataclass(frozen=True)
class Turns:
    rounds: int = 5
    asks: int = 300
    seconds: float = 2.0


def run(quick: bool) -> str:
    turns = Turns(2, 100, 0.5) if quick else Turns()
    with testbed(quick) as bed:
        rig, port, customers = bed.rig("api"), free_port(), bed.customers
        with rig.worker(f"--api-port={port}", f"--api-token={_TOKEN}") as worker:
            wait_for_files(worker)
            under_load = _under_load(port, customers, turns, bed.folder)  # warms the broker too
            alone = _alone(rig.settings, port, cycle(customers), turns)
            worker.wait_until(lambda: not worker.metric("assort_api_buffer_bytes"))
            if worker.metric("assort_api_dropped"):
                raise AssertionError("some answers were not published")
    return table(alone + under_load)


def _alone(shop: Connection, port: int, customers: Iterator[str], turns: Turns) -> list[Row]:
    """A Kafka client is closed between its turns, or it would read the other side's answers."""
    kafka, http = [], []
    for _ in range(turns.rounds):
        with Client(**shop.model_dump()) as client:
            kafka += _timed_asks(client, customers, turns.asks)
        with Client(url=f"http://{HOST}:{port}", token=_TOKEN) as client:
            http += _timed_asks(client, customers, turns.asks)

    def percentiles(seconds: list[float]) -> str:
        return " / ".join(map(report.duration, np.percentile(seconds, [50, 99])))

    title, share = "A lone `Client.ask`, p50 / p99:", median(http) / median(kafka)
    return [
        (f"{title} over Kafka", percentiles(kafka), ""),
        (f"{title} over HTTP", percentiles(http), f"median {share:.0%} of Kafka's"),
    ]


def _timed_asks(client: Client, customers: Iterator[str], asks: int) -> list[float]:
    client.ask("connecting", timeout=60)
    seconds = []
    for number in range(asks):
        started = perf_counter()
        client.ask(number, customer_id=next(customers))
        seconds.append(perf_counter() - started)
    return seconds


def _under_load(port: int, customers: list[str], turns: Turns, folder: Path) -> list[Row]:
    sessions = ({"session_id": str(n), "customer_id": name} for n, name in enumerate(customers))
    requests = cycle([request_for(json.dumps(session).encode(), _TOKEN) for session in sessions])
    with ExitStack() as stack:
        ports = [port, *(_start_constant(stack, kind, folder) for kind in ("api", "bare"))]
        rates = [
            [closed_loop(each, requests, _CONNECTIONS, turns.seconds) for each in ports]
            for _ in range(1 + turns.rounds)
        ]
    ours, same, bare = np.median(rates[1:], axis=0)  # the first round fills the caches
    title = f"Requests a second on {_CONNECTIONS} connections:"
    return [
        (f"{title} answers", f"{ours:,.0f}", ""),
        (
            f"{title} a constant reply, same server",
            f"{same:,.0f}",
            f"answers get {ours / same:.0%}",
        ),
        (
            f"{title} a constant reply, bare aiohttp",
            f"{bare:,.0f}",
            f"answers get {ours / bare:.0%}",
        ),
    ]


def _start_constant(stack: ExitStack, kind: str, folder: Path) -> int:
    port, command = free_port(), [sys.executable, "-m", "benchmarks.constant_server", kind]
    variables = {"ASSORT_API_PORT": str(port), "ASSORT_API_TOKEN": _TOKEN}
    server = stack.enter_context(Program(command, folder / f"{kind}.log", variables))
    server.wait_until(lambda: is_listening(port))
    return port
