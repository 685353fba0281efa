"""Learning through Apache Kafka, Valkey, a worker and a learner."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import numpy as np

from assort_stream.local.servers import HOST, free_port, is_listening, start_valkey
from assort_stream.local.shoppers import Shoppers
from assort_stream.local.worker import LearnerProgram, WorkerProgram
from assort_stream.messages.learning import Learn
from assort_stream.messages.records import encode_record
from assort_stream.messages.updates import Capacity, Item, Placement
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport import topics
from assort_stream.transport.publisher import Publisher
from benchmarks.markets import SLOTS, Market
from tests.support.apache_kafka import ApacheKafka

_ITEMS, _AT_ONCE, PATIENCE_SECONDS = 300, 500, 600


class LiveShop:
    """One catalogue, with a learning placement and true weights for each seed."""

    def __init__(
        self, stack: ExitStack, seeds: range, visits: int, bootstrap: str | None = None
    ) -> None:
        """It starts a broker, unless it is given one."""
        self._stack, self._folder = stack, Path(stack.enter_context(TemporaryDirectory()))
        if not bootstrap:
            (self._folder / "kafka").mkdir()
            bootstrap = stack.enter_context(ApacheKafka(self._folder / "kafka")).bootstrap
        port = free_port()
        stack.enter_context(start_valkey(self._folder, port)).wait_until(lambda: is_listening(port))
        addresses = {"kafka_bootstrap": bootstrap, "redis_url": f"redis://{HOST}:{port}"}
        addresses["prefix"] = f"bench{uuid4().hex[:8]}"
        self.settings = Connection.load(**addresses, connect_timeout=60)
        own = {
            "data_dir": str(self._folder / "data"),
            "instance_id": "bench",
            "redis_timeout": "10",
        }
        self._variables = {f"ASSORT_{name.upper()}": v for name, v in (addresses | own).items()}
        topics.create(self.settings, 4, 1)
        self.market = market = Market.misjudged(0, _ITEMS, visits, stretches=len(seeds))
        ids = [f"sku{number}" for number in range(_ITEMS)]
        prices, loaded, *self.tastes = (
            dict(zip(ids, row.tolist(), strict=True))
            for row in (market.prices, market.loaded, *market.truths)
        )
        with closing(ModelStore.open(self.settings)) as store:
            store.write(
                [encode_record({"type": "segment", "id": "default", "v0": 1, "weights": loaded})]
            )
        self.publisher = stack.enter_context(closing(Publisher(self.settings)))
        shelf, learn = Capacity(max_items=SLOTS), Learn(window_seconds=1)
        self.publisher.updates([Item(id=item, price=price) for item, price in prices.items()])
        self.publisher.updates([Placement(id=str(s), capacity=shelf, learn=learn) for s in seeds])
        self.prices, self.worker = prices, self.start(WorkerProgram)

    def start(self, kind: type[WorkerProgram]) -> WorkerProgram:
        program = self._stack.enter_context(kind(self._folder / kind.command, self._variables))
        program.wait_until(program.is_ready, PATIENCE_SECONDS)
        return program


def measure(seeds: range, quick: bool) -> Iterator[tuple[str, str]]:
    visits = 2_000 if quick else 45_000
    with ExitStack() as stack:
        shop = LiveShop(stack, seeds, visits)
        learner, rounds = shop.start(LearnerProgram), visits // _AT_ONCE
        revenues = np.zeros((len(seeds), rounds))
        with closing(Shoppers(shop.settings, shop.prices, seed=0)) as shoppers:
            for number in range(rounds):
                if number == rounds // 3:
                    learner.process.kill()
                    learner = shop.start(LearnerProgram)
                for seed in seeds:
                    made = shoppers.visit(str(seed), shop.tastes[seed], _AT_ONCE)
                    revenues[seed, number] = np.mean([visit.expected_revenue for visit in made])
        best = shop.market.optima().reshape(len(seeds), -1)[:, 0]
        shares = revenues[:, -max(rounds // 10, 1) :].mean(axis=1) / best
        yield (
            f"{_ITEMS} items through Kafka, with the learner killed once: the last tenth of "
            f"{visits:,} visits, as a share of the optimum",
            f"{shares.mean():.1%} ({shares.min():.1%} to {shares.max():.1%})",
        )
