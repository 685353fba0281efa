"""What following orders costs a worker, a learner and Redis, and how soon an order shows."""

import signal
from contextlib import closing
from statistics import median
from time import monotonic, sleep

from assort_stream.client.client import Client
from assort_stream.local.worker import LearnerProgram
from assort_stream.messages.updates import Capacity, Item, Placement, Removal
from assort_stream.store.connection import RedisConnection
from assort_stream.store.orders import OrderKeys
from benchmarks.orders import FOLLOWED, LINES, ORDERS_A_SECOND, Checkout
from benchmarks.rig import PATIENCE_SECONDS, Rig
from benchmarks.shelves import made_up_shop
from benchmarks.testbed import Row, Testbed, table, testbed, wait_for_files

_FROZEN = Placement(id="shelf", capacity=Capacity(max_items=10, fill=True))
_ORDERS_EACH = 2


def run(quick: bool) -> str:
    with testbed(quick) as bed:
        size = bed.load.shelf_items[1]
        rows = _shop(bed, "Ta Feng", bed.rig("frozen"), bed.rig("following"), with_learner=True)
        frozen, following = (made_up_shop(bed, size, name) for name in ("large1", "large2"))
        return table(rows + _shop(bed, f"{size:,} items", frozen, following))


def _shop(
    bed: Testbed, title: str, frozen: Rig, following: Rig, with_learner: bool = False
) -> list[Row]:
    """Two copies of a shop take turns. Only the one that follows has a learner and orders."""
    ready = [u.id for u in bed.prepared.updates.values() if isinstance(u, Placement)]
    for rig in (frozen, following):
        rig.publisher.updates([Removal(type="placement", id=name) for name in ready])
    frozen.publisher.updates([_FROZEN])
    following.publisher.updates([_FROZEN.model_copy(update={"follow_orders": True})])
    checkout, load = Checkout(following, bed.customers), bed.load
    with checkout.learner() as learner:
        costs = _learner(checkout, learner, following, len(bed.customers))
        with frozen.worker() as first, following.worker() as second:
            for rig, worker in ((frozen, first), (following, second)):
                wait_for_files(worker)
                rig.burst(len(bed.customers), _FROZEN.id)
            turns = []
            for _ in range(load.rounds):
                plain = frozen.burst(2 * load.burst, _FROZEN.id)
                with checkout.flowing():
                    turns.append((plain, following.burst(2 * load.burst, _FROZEN.id)))
            with checkout.flowing():
                delays = _delays(checkout, following, load.rounds)
    plain, ours = map(median, zip(*turns, strict=True))
    return [
        (
            f"{title}: events a second, with {ORDERS_A_SECOND} orders a second",
            f"{ours:,.0f}",
            f"{ours / plain:.0%} of {plain:,.0f} without `follow_orders`",
        ),
        (
            f"{title}: from a rush on a new item to a guest's shelf",
            f"{median(delays):.1f} s",
            f"at worst {max(delays):.1f} s",
        ),
        *(costs if with_learner else ()),
    ]


def _learner(checkout: Checkout, learner: LearnerProgram, rig: Rig, customers: int) -> list[Row]:
    """A backlog, timed from its first tenth to its end. It is sent while the learner is frozen."""
    learner.process.send_signal(signal.SIGSTOP)
    checkout.send(_ORDERS_EACH * customers)
    learner.process.send_signal(signal.SIGCONT)
    learner.wait_until(lambda: learner.metric(FOLLOWED) >= checkout.sent / 10, PATIENCE_SECONDS)
    started, first = monotonic(), learner.metric(FOLLOWED)
    checkout.wait_for(learner)
    rate = max(checkout.sent - first, 1) / (monotonic() - started)
    keys = OrderKeys(rig.settings.prefix)
    with closing(RedisConnection(rig.settings, 60)) as redis, redis.client() as client:
        own, shared = (
            sum(client.memory_usage(key, samples=0) for key in some)
            for some in ((keys.purchases, keys.buyers), (keys.log, keys.followed))
        )
    return [
        (f"Orders of {LINES} lines a second, in one learner", f"{rate:,.0f}", ""),
        (
            f"Redis for a customer with {_ORDERS_EACH * LINES} purchases",
            f"{own / customers:,.0f} bytes",
            f"and {shared / checkout.sent:,.0f} for each recent order",
        ),
    ]


def _delays(checkout: Checkout, rig: Rig, rounds: int) -> list[float]:
    """Each new item is listed, and then bought by enough guests at once to earn its place."""
    delays = []
    with Client(**dict(rig.settings)) as client:

        def is_shown(item: str) -> bool:
            return item in client.ask("guest", placement=_FROZEN.id, timeout=60).items

        for item in (f"new{number}" for number in range(rounds)):
            rig.publisher.updates([Item(id=item, price=500)])
            sleep(3)
            if is_shown(item):
                raise AssertionError(f"{item} is on the shelf before anyone has bought it")
            started = monotonic()
            checkout.send(2_000, customer_id=None, items=[item])
            while not is_shown(item):
                if monotonic() - started > 60:
                    raise AssertionError(f"{item} never reached the shelf")
            delays.append(monotonic() - started)
    return delays
