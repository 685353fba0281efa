"""The worker beside a bare relay, on Apache Kafka and Valkey: its rate and its latency.

What is compared runs in short turns, so that a slow spell of the machine falls on both sides.
"""

from itertools import cycle
from statistics import median

import numpy as np
import psutil

from assort_stream.local.worker import WorkerProgram
from assort_stream.messages.updates import Placement
from benchmarks.orders import Checkout
from benchmarks.rig import Rig
from benchmarks.testbed import Load, Row, Testbed, table, testbed, wait_for_files

_ANNOY = Placement(id="annoy", index="annoy")


def run(quick: bool) -> str:
    with testbed(quick) as bed:
        psutil.cpu_times_percent()  # starts the interval
        rows = _speed(bed)
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)
        rows.append(("CPU time that the host took away, in the rows above", f"{stolen:.1f}%", ""))
    return table(rows)


def _speed(bed: Testbed) -> list[Row]:
    relay, plain, once = bed.rig("relay", copies=0), bed.rig("plain"), bed.rig("once")
    load, customers = bed.load, len(bed.customers)
    with relay.relay(), plain.worker() as worker:
        wait_for_files(worker)
        relay.burst(3 * load.burst)  # warms the broker's JIT
        plain.burst(load.burst // 5)  # caches the segments
        unseen = max(customers // load.burst, 1)
        rows = _in_turns("customers not seen before", relay, plain, load, unseen)
        plain.burst(load.burst)
        rows += _in_turns("returning customers", relay, plain, load, load.rounds)
        with once.worker("--delivery", "exactly-once") as transactional:
            wait_for_files(transactional)
            once.burst(customers)
            rows += _in_turns("exactly-once", relay, once, load, 3)
        rows += _as_shops_run_it(bed, relay)
        latencies = _latency(relay, plain, worker, load)
        return rows + _in_turns("Annoy with bisect", relay, plain, load, 3, _ANNOY.id) + latencies


def _as_shops_run_it(bed: Testbed, relay: Rig) -> list[Row]:
    """`for-you` with a cart of three items, learning, and orders to follow from every customer."""
    rig, bulk, load = bed.rig("shop"), bed.rig("bulk", copies=0), bed.load
    shelf = bed.prepared.updates[b"placement:for-you"]
    rig.publisher.updates([Placement.of(shelf.fields() | {"learn": {}}, strict=True)])
    checkout, turns = Checkout(rig, bed.customers), []
    rig.carts = cycle([checkout.basket(3) for _ in range(50_000)])
    checkout.send(len(bed.customers))
    with checkout.learner() as learner, rig.worker() as worker, bulk.relay("--bulk"):
        checkout.wait_for(learner)
        wait_for_files(worker)
        bulk.burst(load.burst)
        rig.burst(len(bed.customers), shelf.id)
        for _ in range(load.rounds):
            relays = relay.burst(load.burst), bulk.burst(load.burst)
            with checkout.flowing():
                turns.append((*relays, rig.burst(load.burst, shelf.id)))
    bare, filled, ours = map(median, zip(*turns, strict=True))
    title = "Events a second: `for-you` with a cart, learning and `follow_orders`"
    return [
        (title, f"{ours:,.0f}", f"{ours / bare:.0%} of the relay's {bare:,.0f}"),
        (
            "The same, against a relay that fills batches",
            "",
            f"{ours / filled:.0%} of {filled:,.0f}",
        ),
    ]


def _in_turns(
    title: str, relay: Rig, worker: Rig, load: Load, rounds: int, placement: str = "default"
) -> list[Row]:
    turns = [(relay.burst(load.burst), worker.burst(load.burst, placement)) for _ in range(rounds)]
    bare, ours = map(median, zip(*turns, strict=True))
    return [
        (
            f"Events a second: {title}",
            f"{ours:,.0f}",
            f"{ours / bare:.0%} of the relay's {bare:,.0f}",
        )
    ]


def _latency(relay: Rig, rig: Rig, worker: WorkerProgram, load: Load) -> list[Row]:
    """Both get the rate at which the worker leaves the machine a third idle."""
    rate = rig.burst(load.burst) / 4
    for _ in range(load.rounds):
        rig.steady(rate, lambda: True, load.turn_seconds / 2)
        rate *= min(max((2 / 3 / max(1 - rig.idle, 0.01)) ** 2, 0.5), 1.5)
    idle = []
    events: dict[Rig, list[int]] = {relay: [], rig: []}
    for _ in range(load.rounds):
        for each, numbers in events.items():
            numbers += each.steady(rate, lambda: True, load.turn_seconds)
        idle.append(rig.idle)
    rig.publisher.updates([_ANNOY])  # every set goes into a new shard, with Annoy files
    rebuilding = rig.steady(rate, lambda: worker.metric('assort_index_sets{tier="annoy"}'), 1)
    latencies = rig.latencies()
    parts = relay.latencies()[events[relay]], latencies[events[rig]], latencies[rebuilding]
    bare, quiet, busy = (np.percentile(part, [50, 99]) for part in parts)
    cases = [
        ("the relay", bare, ""),
        ("the worker", quiet, f"p99 {quiet[1] / bare[1]:.1f}× the relay's"),
        ("during a full rebuild", busy, f"p99 {busy[1] / bare[1]:.1f}× the relay's"),
    ]
    title = f"Latency p50 / p99 at {rate:,.0f} a second, {median(idle):.0%} idle:"
    return [(f"{title} {case}", f"{a:.1f} / {b:.1f} ms", ratio) for case, (a, b), ratio in cases]
