"""What learning costs: the learner's rate and idle time, and a worker's time for an answer."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, process_time, sleep
from typing import Any, cast
from uuid import uuid4

import numpy as np
import psutil

from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import Unavailable
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.local.servers import HOST, free_port, is_listening, start_noida
from assort_stream.local.shoppers import Shoppers
from assort_stream.local.worker import LearnerProgram, WorkerProgram
from assort_stream.messages import wire
from assort_stream.messages.feedback import Click, Feedback, OrderLine, Purchase, encode_feedback
from assort_stream.messages.learning import Arm, Learn
from assort_stream.messages.records import SegmentRecord
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Capacity, Item, Placement
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.ops.learned import learned_data
from assort_stream.serving.answers import answer_one
from assort_stream.solver.probe import Floats
from assort_stream.store.connection import RedisConnection
from assort_stream.store.orders import OrderKeys
from assort_stream.store.sampling import Learned
from assort_stream.transport import topics
from benchmarks.learning_live import PATIENCE_SECONDS, LiveShop
from benchmarks.report import table

_SEGMENTS, _CUSTOMERS, _OWN_WEIGHTS = 30, 1_000, 30


def run(quick: bool, bootstrap: str | None = None) -> str:
    with ExitStack() as stack:
        shop = LiveShop(stack, range(1), 0, bootstrap)
        rows = [*_rates(shop, 20_000 if quick else 80_000), *_idle(shop, "Apache Kafka", quick)]
    with ExitStack() as stack:
        folder, port = Path(stack.enter_context(TemporaryDirectory())), free_port()
        stack.enter_context(start_noida(folder, port)).wait_until(lambda: is_listening(port))
        rows += _idle(LiveShop(stack, range(1), 0, f"{HOST}:{port}"), "`dev`'s broker", quick)
    return table(
        ["The cost of learning", ""], [*rows, *_sampling(24_000, 2_000 if quick else 50_000)]
    )


def _rates(shop: LiveShop, count: int) -> Iterator[tuple[str, str]]:
    """Each works through a backlog while the other is idle. The learner's has the orders too."""
    worker, settings = shop.worker, shop.settings
    before = worker.metric("assort_events_total")
    worker.process.send_signal(signal.SIGSTOP)
    shop.publisher.sessions([Session(session_id=f"x{n}", placement="0") for n in range(count)])
    worker.process.send_signal(signal.SIGCONT)
    serving = count * _time_for_one(worker, "assort_events_total", before, count)
    records = (r for r in topics.read_all(settings, settings.assortments) if r.key[:1] == b"x")
    answers = [Answer(**wire.decode(record.value, MAX_RECORD_BYTES)) for record in records]
    with closing(Shoppers(settings, shop.prices, seed=1)) as shoppers:
        shoppers.choose(answers, shop.tastes[0])
    # Windows close a moment after the last order is read. That wait is no work, so it is left out.
    with shop.start(LearnerProgram) as learner:
        orders = shoppers.orders
        learning = orders * _time_for_one(learner, "assort_learner_feedback_total", 0, orders)
        learning += count * _time_for_one(learner, "assort_learner_answers_total", 0, count)
    for clock, taken, served in zip(
        ("", " of its own processor time"), count / learning, count / serving, strict=True
    ):
        yield (
            f"Answers a second{clock} that one learner takes in, and that one worker gives",
            f"{taken:,.0f} and {served:,.0f}: {taken / served:.2f}×",
        )


def _time_for_one(program: WorkerProgram, series: str, before: float, count: int) -> Floats:
    """Seconds on the wall and of the processor, from the first fifth of a backlog to its end."""

    def reading_at(share: float) -> Floats:
        deadline = monotonic() + PATIENCE_SECONDS
        while (done := program.metric(series)) < before + share * count:
            if monotonic() > deadline:
                raise Unavailable(f"{series} stopped at {done:g}")
            sleep(0.05)  # answering costs it time
        return np.array([done, monotonic(), _processor_seconds(program)])

    first = reading_at(0.2)
    spent = reading_at(1) - first
    times: Floats = spent[1:] / max(spent[0], 1)
    return times


def _idle(shop: LiveShop, broker: str, quick: bool) -> Iterator[tuple[str, str]]:
    """With every step at work: a placement learns and follows orders, a split runs, clicks come."""

    def send(feedback: Feedback) -> None:
        shop.publisher.send(shop.settings.feedback, [(*encode_feedback(feedback), [])])

    def seconds_to_redis(client: Any) -> float:
        before, started = client.hget(state, "end"), monotonic()
        send(Purchase(order_id=uuid4().hex, items=(OrderLine(id="sku1"),)))
        while client.hget(state, "end") == before and monotonic() < started + PATIENCE_SECONDS:
            sleep(0.005)
        return monotonic() - started

    shelf = Placement(id="0", capacity=Capacity(max_items=10), learn=Learn(), follow_orders=True)
    split = Placement(id="home", split=(Arm(share=0.5), Arm(placement="0", share=0.5)))
    shop.publisher.updates([shelf, split])
    send(Click(session_id="s", event_id="e", item="sku1"))
    state, seconds = OrderKeys(shop.settings.prefix).state, 5 if quick else 15
    with shop.start(LearnerProgram) as learner, learned_data(shop.settings) as (client, _):
        seconds_to_redis(client)
        learner.wait_until(lambda: _busy_share(learner, 1) < 0.2, PATIENCE_SECONDS)
        share, delays = _busy_share(learner, seconds), []
        for pause in np.random.default_rng(0).random(seconds).tolist():
            sleep(pause)
            delays.append(seconds_to_redis(client))
    yield f"An idle learner's share of a core, on {broker}", f"{share:.1%}"
    yield (
        "An order's way from the producer to Redis there: the median and the longest",
        f"{np.median(delays):.2f} s and {max(delays):.2f} s",
    )


def _busy_share(program: WorkerProgram, seconds: float) -> float:
    before = _processor_seconds(program)
    sleep(seconds)
    return (_processor_seconds(program) - before) / seconds


def _processor_seconds(program: WorkerProgram) -> float:
    return float(sum(psutil.Process(program.process.pid).cpu_times()[:2]))


def _sampling(items: int, answers: int) -> Iterator[tuple[str, str]]:
    """Solving and encoding. Nothing is learned yet, which costs the same and needs no Redis."""
    random, catalog = np.random.default_rng(0), Catalog(vocabulary := Vocabulary())
    for number, price in enumerate(random.lognormal(size=items).tolist()):
        catalog.apply(Item(id=str(number), price=price))
    for name, learn in (("plain", None), ("learning", Learn())):
        catalog.apply(Placement(id=name, capacity=Capacity(max_items=10), learn=learn))
    snapshot, segments, models = catalog.snapshot(0), [], []
    for _ in range(_SEGMENTS):
        weights = dict(zip(vocabulary.ids, random.lognormal(0, 1.5, items).tolist(), strict=True))
        segments.append(Segment(None, SegmentRecord(v0=items, weights=weights), vocabulary))
    for number in range(_CUSTOMERS):
        positions = random.choice(items, _OWN_WEIGHTS, replace=False).astype(np.int32)
        own = SparseWeights(None, None, positions, 100 * random.random(_OWN_WEIGHTS), np.inf)
        models.append(Model("customer", segments[number % _SEGMENTS], own))
    draw_for = Learned(cast(RedisConnection, None), "", vocabulary).draws(snapshot, offline=True)

    def microseconds(placement: str, count: int) -> float:
        session, encode = Session(session_id="s", placement=placement), wire.encoder("msgpack")
        started = process_time()
        for number in range(count):
            encode(answer_one(session, snapshot, models[number % _CUSTOMERS], draw_for).fields())
        return 1e6 * (process_time() - started) / count

    for placement in snapshot.engines:
        microseconds(placement, _CUSTOMERS)
    plain, learning = microseconds("plain", answers), microseconds("learning", answers)
    yield (
        f"A worker's time for an answer with {items:,} items and {_SEGMENTS} segments: "
        "without learning, and with it",
        f"{plain:.1f} µs and {learning:.1f} µs",
    )
