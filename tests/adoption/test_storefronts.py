"""The programs in examples/, against a real worker."""

import shutil
import sys
import zlib

import confluent_kafka
import pytest
from kafka.partitioner import murmur2

from assort_stream.local.servers import Program
from tests.adoption.programs import ROOT, SHOP, npm_install, run, tool
from tests.support.shop import Reader, eventually, stop

EXAMPLES = ROOT / "examples"
PARTITIONS = 12

pytestmark = pytest.mark.usefixtures("apache")


def python(folder):
    return lambda name: [sys.executable, folder / f"{name}.py"]


def node(folder):
    npm_install(folder)
    return lambda name: [tool("node"), folder / f"{name}.js"]


def java(folder):
    run(tool("mvn"), "-q", "-B", "dependency:copy-dependencies", cwd=folder)
    jars = folder / "target/dependency/*"
    return lambda name: [tool("java"), "-cp", jars, folder / f"{name.title()}.java"]


def javas_partition(key):
    return (murmur2(key) & 0x7FFFFFFF) % PARTITIONS


@pytest.mark.parametrize("language", [python, node, java])
def test_a_storefront_asks_and_reads_its_answers_in_both_encodings(language, open_shop, tmp_path):
    command = language(shutil.copytree(EXAMPLES / language.__name__, tmp_path / "storefront"))
    shop = open_shop(partitions=PARTITIONS)
    shop.run("load", SHOP)
    with Program(command("consume"), tmp_path / "consumer.log", shop.variables) as consumer:
        for session, customer, items, flags in [
            ("visit-1", "c1", "wine cheese", ["--output-format=msgpack"]),
            ("visit-2", "c2", "yoghurt", ["--output-format=json", "--delivery=exactly-once"]),
        ]:
            worker = shop.worker(*flags)
            event_id = run(*command("produce"), session, customer, variables=shop.variables).strip()
            line = f"{event_id} {session} {items}"
            consumer.wait_until(lambda line=line: line in consumer.log.read_text(), 120)
            stop(worker)
    sessions = Reader(shop, shop.settings.sessions)
    eventually(lambda: len(sessions()) == len(shop.results()) == 2)
    for record in [*sessions(), *shop.results()]:
        assert record.partition == javas_partition(record.key)


def test_librdkafkas_default_partitioner_is_not_javas(open_shop):
    shop, placed = open_shop(partitions=PARTITIONS), {}
    producer = confluent_kafka.Producer({"bootstrap.servers": shop.bootstrap})
    for key in (b"visit-1", b"visit-2"):
        producer.produce(
            shop.settings.sessions,
            key=key,
            on_delivery=lambda _, record: placed.update({record.key(): record.partition()}),
        )
    assert producer.flush(60) == 0
    assert placed == {key: zlib.crc32(key) % PARTITIONS for key in (b"visit-1", b"visit-2")}
    assert all(partition != javas_partition(key) for key, partition in placed.items())


def test_the_shoppers_ask_through_the_client(shop, tmp_path):
    shop.run("load", SHOP)
    shop.worker()
    command = [sys.executable, EXAMPLES / "python/shoppers.py"]
    with Program(command, tmp_path / "shoppers.log", shop.variables) as shoppers:
        shoppers.wait_until(lambda: " c1 wine cheese" in shoppers.log.read_text())


def test_the_client_snippet_in_the_docs_prints_what_they_say(shop):
    blocks = (ROOT / "docs/reference/kafka-clients.md").read_text().split("```")[1::2]
    (snippet,) = (block.removeprefix("python") for block in blocks if block.startswith("python"))
    shop.run("load", SHOP)
    shop.worker()
    shop.ask()  # the worker has joined its group
    printed = run(sys.executable, "-c", snippet, variables=shop.variables)
    assert f"# {printed}" in snippet


def test_the_python_example_pins_what_these_tests_run():
    pins = (EXAMPLES / "python/requirements.txt").read_text().split()
    assert set(pins) <= set((ROOT / "constraints.txt").read_text().split())
