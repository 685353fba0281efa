"""One test's own topics and keys, with plain clients on them, as an outside program would have."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import cached_property
from uuid import uuid4

import msgpack
import redis
from kafka import KafkaConsumer, KafkaProducer, OffsetSpec, TopicPartition
from kafka.admin import ConfigResource

from assort_stream.local.servers import without_settings
from assort_stream.local.worker import WorkerProgram
from assort_stream.settings import Connection
from assort_stream.transport import connect, topics

PRICES = {"milk": 1.0, "bread": 2.0, "cheese": 6.0, "wine": 12.0}
SETS = {"basics": ["milk", "bread"], "picnic": ["bread", "cheese"], "party": ["cheese", "wine"]}
WEIGHTS = {"milk": 0.5, "bread": 0.4, "cheese": 0.2, "wine": 0.1}  # under these, party is best


def eventually(condition, seconds=60):
    """Wait for a truthy result, and return it."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.03)
    return result


def unpack(record):
    return json.loads(record.value) if record.value[:1] == b"{" else msgpack.unpackb(record.value)


class Reader:
    """All of a topic's committed records so far."""

    def __init__(self, shop, topic):
        self._consumer = KafkaConsumer(
            bootstrap_servers=shop.bootstrap,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            fetch_max_wait_ms=50,
            reconnect_backoff_max_ms=500,
        )
        shop.stack.callback(self._consumer.close)
        numbers = self._consumer.partitions_for_topic(topic)
        self._consumer.assign([TopicPartition(topic, number) for number in numbers])
        self._records = []

    def __call__(self):
        for _ in range(20):
            batch = self._consumer.poll(30, 10_000)
            self._records += [record for records in batch.values() for record in records]
            if not batch:
                break
        return self._records


class Shop:
    def __init__(self, stack: ExitStack, folder, bootstrap, redis_url, partitions=4, replicas=1):
        self.stack, self.folder, self.bootstrap = stack, folder, bootstrap
        self.prefix = f"t{uuid4().hex[:10]}"
        self.settings = Connection.load(
            kafka_bootstrap=bootstrap, redis_url=redis_url, prefix=self.prefix, connect_timeout=60
        )
        self.variables = {
            "ASSORT_KAFKA_BOOTSTRAP": bootstrap,
            "ASSORT_REDIS_URL": redis_url,
            "ASSORT_PREFIX": self.prefix,
            "ASSORT_DATA_DIR": str(folder / "data"),
            "ASSORT_REDIS_TIMEOUT": "10",  # a busy machine must not pass for a slow Redis
        }
        self.cache = folder / "data" / self.settings.updates
        self.redis = redis.from_url(redis_url)
        self.workers = []
        topics.create(self.settings, partitions, replicas)

    @cached_property
    def admin(self):
        return self.stack.enter_context(connect.admin(self.settings))

    @cached_property
    def producer(self):
        return self.new_producer()

    def new_producer(self, **options):
        options |= {"max_request_size": 8 << 20, "reconnect_backoff_max_ms": 500}
        self.producer = KafkaProducer(bootstrap_servers=self.bootstrap, **options)
        self.stack.callback(self.producer.close, 1)
        return self.producer

    @cached_property
    def results(self):
        return Reader(self, self.settings.assortments)

    @cached_property
    def dead_letters(self):
        return Reader(self, self.settings.dead_letters)

    def fill(self):
        """A four-item catalogue and a default model."""
        self.update(*({"type": "item", "id": i, "price": price} for i, price in PRICES.items()))
        self.update(*({"type": "assortment", "id": a, "items": items} for a, items in SETS.items()))
        self.model("segment", "default", v0=1.0, weights=WEIGHTS)
        return self

    def update(self, *messages):
        topic = self.settings.updates
        sent = [
            self.producer.send(topic, msgpack.packb(m), f"{m['type']}:{m['id']}".encode())
            for m in messages
        ]
        for future in sent:
            future.get(30)

    def model(self, kind, name, **record):
        self.redis.set(f"{self.prefix}:mnl:{kind}:{name}", json.dumps(record))

    def send(self, value, key=b"s", **options):
        raw = msgpack.packb(value) if isinstance(value, dict) else value
        return self.producer.send(self.settings.sessions, raw, key, **options)

    def ask(self, **event):
        event = {"session_id": "s", "event_id": uuid4().hex, **event}
        self.send(event).get(30)
        return unpack(self.result_of(event["event_id"]))

    def result_of(self, event_id):
        needle = event_id.encode()
        return eventually(lambda: next((r for r in self.results() if needle in r.value), None))

    def until(self, expected, **event):
        """Ask until the answer has the expected fields, and return it."""
        return eventually(lambda: (a := self.ask(**event)).items() >= expected.items() and a)

    def configure(self, topic, configs):
        resource = ConfigResource("topic", topic, {k: str(v) for k, v in configs.items()})
        self.admin.alter_configs([resource])
        eventually(lambda: self.configs(topic).items() >= resource.configs.items())

    def configs(self, topic):
        described = self.admin.describe_configs([ConfigResource("topic", topic)])
        return {name: config["value"] for name, config in described["topic"][topic].items()}

    def committed(self):
        group = self.settings.group
        return sum(mark.offset for mark in self.admin.list_group_offsets(group)[group].values())

    def written(self, name, level="read_uncommitted"):
        """The sum of a topic's end offsets, which count transaction markers too."""
        ends = {
            TopicPartition(name, partition["partition_index"]): OffsetSpec.LATEST
            for partition in self.admin.describe_topics([name])[0]["partitions"]
        }
        return sum(end.offset for end in self.admin.list_partition_offsets(ends, level).values())

    def members(self):
        group = self.settings.group
        return len(self.admin.describe_groups([group])[group]["members"])

    def worker(self, *flags, ready=True, **variables):
        log = self.folder / f"worker-{len(list(self.folder.glob('worker-*.log')))}.log"
        worker = self.stack.enter_context(WorkerProgram(log, self.variables | variables, *flags))
        self.workers.append(worker)
        if ready:
            worker.wait_until(worker.is_ready, 180)
        return worker

    def run(self, *arguments, status=0, **variables):
        """Run an assort-stream command, and check its exit status."""
        done = subprocess.run(
            [sys.executable, "-m", "assort_stream", *map(str, arguments)],
            env=without_settings() | self.variables | {"COLUMNS": "200"} | variables,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done


def stop(worker):
    worker.process.terminate()
    assert worker.process.wait(60) == 0


def logged(worker, text):
    """The worker's log entries that mention `text`. Every line of the log must be JSON."""
    lines = worker.log.read_text().split("\n")[:-1]
    return [entry for line in lines if (entry := json.loads(line)) and text in line]
