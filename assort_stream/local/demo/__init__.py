"""The whole path on one machine: a log, a catalogue, models, a worker, and then a learner."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from assort_stream.client.inbox import Inbox
from assort_stream.local.demo import following, learning, open_shop, solving
from assort_stream.local.servers import Program, embedded
from assort_stream.local.verifier import Verifier
from assort_stream.local.worker import LearnerProgram, WorkerProgram
from assort_stream.offline import datasets
from assort_stream.offline.evaluation.audiences import NO_UPLIFT
from assort_stream.offline.evaluation.replay import replay_log
from assort_stream.offline.options import Options
from assort_stream.offline.prepare import prepare
from assort_stream.ops.loading import load
from assort_stream.ops.terminal import console, say
from assort_stream.processes import module_command
from assort_stream.transport.publisher import Publisher

# The paper's 71,722 assortments.
TA_FENG_NESTED = Options(
    min_support=2, min_size=9, max_size=16, itemsets="all", segments=("AGE_GROUP", "PIN_CODE")
)
_PATIENCE_SECONDS = 60


def run(synthetic: bool, with_console: bool) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):  # unwind as Ctrl-C does, ending the children
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="assort-demo-")))
        # The kernels go to numba's cache on another core, while this process mines.
        compiler = Program(module_command("assort_stream.worker.warm"), scratch / "compiler.log")
        stack.enter_context(compiler)
        verifier = _prepare(scratch, synthetic)
        with _step("Started embedded Kafka and Redis servers, and loaded both") as progress:
            servers = stack.enter_context(embedded())
            load(servers.settings, scratch / "shop", progress=progress)
            publisher = stack.enter_context(closing(Publisher(servers.settings)))
            publisher.updates(list(solving.ENGINES.values()))
        with _step("Started a learner, and a worker that built Annoy") as progress:
            # On a busy machine Redis could time out, and the verifier would fail a degraded answer.
            variables = servers.variables | {"ASSORT_REDIS_TIMEOUT": str(_PATIENCE_SECONDS)}
            learner = stack.enter_context(LearnerProgram(scratch / "learner.log", variables))
            progress("Compiling the kernels, the first time only")
            compiler.process.wait()
            progress("Starting a worker")
            worker = stack.enter_context(WorkerProgram(scratch / "worker.log", variables))
            worker.wait_until(worker.is_ready, 300)
            progress("Building the Annoy files")
            worker.wait_until(lambda: worker.metric('assort_index_sets{tier="annoy"}'), 300)
            learner.wait_until(learner.is_ready, 300)
        with closing(Inbox(servers.settings)) as inbox:
            solving.play(shop := solving.DemoShop(publisher, inbox), verifier)
            following.play(servers.settings, shop, publisher, verifier)
        learning.play(servers.settings, verifier, visits_per_row=1_500 if synthetic else 6_000)
        caveat = " (synthetic data)" if synthetic else ""
        say()
        say(f"Every checked answer was right{caveat}.", "bold green")
        if with_console:
            open_shop.keep_open(servers, [worker, learner], verifier, scratch)


def _prepare(scratch: Path, synthetic: bool) -> Verifier:
    if synthetic:
        say("Data: a SYNTHETIC shop, made up for this run", "bold")
        log, options = (
            datasets.synthetic_log(scratch / "orders.csv"),
            Options(segments=("segment",)),
        )
    else:
        say("Data: the Ta Feng grocery log, November 2000 to February 2001", "bold")
        with _step("Got Ta Feng") as progress:
            progress("Fetching Ta Feng, once")
            log, options = datasets.ta_feng(), TA_FENG_NESTED
    with _step("Mined the assortments and fitted the models") as progress:
        made = prepare(log, scratch / "shop", options, progress)
        verifier = Verifier(scratch / "shop")
    say(f"    {made.assortments:,} assortments, {made.items:,} items, {made.customers:,} customers")
    with _step("Fitted again without the last days, and replayed their baskets") as progress:
        progress("Replaying the last days")
        replayed = replay_log(log, options)
    for sentence in [*replayed.verdict()[:2], NO_UPLIFT]:
        say(f"    {sentence}")
    return verifier


@contextmanager
def _step(done: str) -> Iterator[Callable[[str], None]]:
    started = perf_counter()
    with console.status("") as status:
        yield status.update
    say(f"  {done} ({perf_counter() - started:.1f} s)")
