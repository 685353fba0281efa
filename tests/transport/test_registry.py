"""Avro from Confluent's own serializer, with its schemas in a real registry."""

import json
import signal
from collections import Counter
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from uuid import UUID

import pytest
from confluent_kafka.schema_registry import (
    Schema,
    SchemaReference,
    SchemaRegistryClient,
    header_schema_id_serializer,
)
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.common.serde import SchemaId
from confluent_kafka.serialization import MessageField, SerializationContext

from assort_stream import BadInput, Unavailable
from assort_stream.local.servers import HOST
from assort_stream.messages.sessions import Session, decode_session
from assort_stream.messages.updates import Item, decode_update, update_of
from assort_stream.settings import Connection
from assort_stream.transport.registry import decoder_for
from schemas.files import FOLDER
from schemas.samples import samples
from tests.support.following import following
from tests.support.registry import Apicurio
from tests.support.shop import eventually, logged, stop, unpack

pytestmark = [pytest.mark.servers, pytest.mark.xdist_group("registry")]

GUIDS = {"session": UUID(int=1), "update": UUID(int=2)}


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with Apicurio(tmp_path_factory.mktemp("registry")) as running:
        running.client = SchemaRegistryClient({"url": running.url, "timeout": 120})
        yield running


def serialized(registry, topic, schema, fields):
    schema = (FOLDER / f"avro/{schema}.avsc").read_text() if isinstance(schema, str) else schema
    serialize = AvroSerializer(
        registry.client, json.dumps(schema) if type(schema) is dict else schema
    )
    return serialize(fields, SerializationContext(topic, MessageField.VALUE))


def decoder(url):
    return decoder_for(Connection.load(schema_registry_url=url, connect_timeout=120))


def test_every_example_means_the_same_in_the_shipped_schemas(registry):
    decode, ignored = decoder(registry.url), Counter()
    for name, fields in samples().items():
        if name == "session":
            value = serialized(registry, name, name, fields | {"session_id": "s" * 64})
            assert decode_session(value, ignored, decode) == Session.of(
                fields | {"session_id": "s" * 64}
            )
        elif name.startswith("update"):
            value = serialized(registry, "update", "update", fields)
            assert decode_update(None, value, ignored, decode) == update_of(fields)
    assert not ignored


def test_a_pipelines_own_schema_with_a_reference_a_decimal_and_an_envelope(registry):
    price = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    when = {"type": "long", "logicalType": "timestamp-millis"}
    columns = {"type": "string", "id": "int", "price": price, "changed": when}
    row = {
        "type": "record",
        "name": "Row",
        "fields": [{"name": n, "type": t} for n, t in columns.items()],
    }
    registry.client.register_schema("row", Schema(json.dumps(row)))
    fields = [{"name": "op", "type": "string"}, {"name": "after", "type": ["null", "Row"]}]
    envelope = json.dumps({"type": "record", "name": "Envelope", "fields": fields})
    after = {"type": "item", "id": 7, "price": Decimal("4.50"), "changed": 2**62}
    schema = Schema(envelope, "AVRO", [SchemaReference("Row", "row", 1)])
    value = serialized(registry, "rows", schema, {"op": "c", "after": after})
    assert decode_update(b"item:7", value, None, decoder(registry.url)) == Item(id="7", price=4.5)


def test_what_can_never_be_read_is_bad_input_and_what_may_yet_be_is_not(registry):
    def record(name, kind):
        return {"type": "record", "name": name, "fields": [{"name": "x", "type": kind}]}

    decode, good = (
        decoder(registry.url),
        serialized(registry, "session", "session", {"session_id": "s"}),
    )
    for value, cause in {
        b"\x00\x7f\x00\x00\x01\x02s": "does not have it",
        good[:-1]: "does not fit",
        good + b"\x00": "nothing after it",
        good[:5] + b"\xfe" * 8 + b"\x01": "does not fit",
        serialized(
            registry, "a", record("A", {"type": "array", "items": "null"}), {"x": []}
        ): "no bytes",
        serialized(registry, "b", record("B", ["null", "B"]), {"x": None}): "recursive",
    }.items():
        with pytest.raises(BadInput, match=cause):
            decode_session(value, None, decode)
    lost = decoder(registry.url.replace("//", "//shop:s3cret@") + "/wrong")
    assert decode_session(good[:5] + b'{"session_id": "j"}', None, lost).session_id == "j"
    with pytest.raises(Unavailable, match="check its URL") as refusal:
        decode_session(good, None, lost)
    assert "s3cret" not in str(refusal.value)


class GuidRegistry(BaseHTTPRequestHandler):
    """Apicurio has no GUIDs, so this stands in for the one route of Confluent's that has them."""

    def do_GET(self):
        name = {str(guid): name for name, guid in GUIDS.items()}.get(self.path.rpartition("/")[2])
        found = name and {"schema": (FOLDER / f"avro/{name}.avsc").read_text()}
        self.send_response(200 if found else 404)
        self.end_headers()
        self.wfile.write(json.dumps(found or {"error_code": 40403}).encode())

    def log_message(self, *_):
        pass


def with_guid_in_header(registry, name, fields):
    """The value and the headers."""
    context = SerializationContext(name, MessageField.VALUE, [])
    body = serialized(registry, name, name, fields)[5:]
    named = SchemaId("AVRO", guid=str(GUIDS[name]))
    return header_schema_id_serializer(body, context, named), context.headers


def test_a_schemas_guid_may_come_in_a_header_and_survives_a_dead_letter(registry, shop):
    event, headers = with_guid_in_header(registry, "session", {"session_id": "s", "event_id": "e1"})
    stock = {"type": "stock", "id": "wine", "in_stock": False}
    sold_out, update_headers = with_guid_in_header(registry, "update", stock)
    shop.fill().producer.send(shop.settings.updates, sold_out, b"stock:wine", update_headers)
    shop.send(b'{"session_id": "s", "event_id": "json"}', headers=headers)
    shop.send(event, headers=headers).get(30)

    worker = shop.worker()
    (letter,) = eventually(shop.dead_letters)
    assert (letter.value, letter.headers[-1:]) == (event, headers)
    assert "set ASSORT_SCHEMA_REGISTRY_URL" in dict(letter.headers)["error"].decode()
    assert unpack(shop.result_of("json"))["assortment_id"] == "party"
    stop(worker)

    with ThreadingHTTPServer((HOST, 0), GuidRegistry) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://{HOST}:{server.server_port}"
        shop.worker("--schema-registry-url", url, ASSORT_DATA_DIR=str(shop.folder / "other"))
        shop.run("dead-letters", "replay")
        assert unpack(shop.result_of("e1"))["assortment_id"] == "picnic"
        server.shutdown()


def test_a_registry_without_guids_blocks_no_partition_and_a_wrong_url_loses_nothing(registry):
    value = b"\x01" + GUIDS["session"].bytes + b"\x02s"
    with pytest.raises(BadInput, match="cannot find schemas by GUID"):
        decode_session(value, None, decoder(registry.url))
    with pytest.raises(Unavailable, match="check its URL"):
        decode_session(value, None, decoder(registry.url + "/wrong"))


def test_an_update_waits_for_its_schema_and_so_do_those_after_it(registry, shop):
    values = {name: b'{"type": "placement", "id": "%b"}' % name for name in (b"before", b"after")}
    values[b"avro"] = serialized(registry, "update", "update", {"type": "placement", "id": "avro"})
    given = {"schema_registry_url": registry.url, "max_catalog_staleness": 1.5}
    with following(shop.fill(), **given) as (follower, replica):
        replica._decode._patience = 0.1
        registry.process.send_signal(signal.SIGSTOP)
        try:
            shop.new_producer(linger_ms=200)
            for name in (b"before", b"avro", b"after"):
                shop.producer.send(shop.settings.updates, values[name], b"placement:" + name)
            eventually(lambda: "schema" in (follower.stale_reason or ""))
            eventually(lambda: "before" in follower.snapshot.engines)
            assert (follower.snapshot.version, follower.failure) == (8, None)
        finally:
            registry.process.send_signal(signal.SIGCONT)
        eventually(lambda: follower.snapshot.version == 10 and not follower.stale_reason)
        assert follower.snapshot.engines.keys() == {"default", "before", "avro", "after"}


def test_events_with_a_new_schema_wait_for_the_registry_and_the_others_do_not(registry, shop):
    own = {
        "type": "record",
        "name": "Visit",
        "fields": [{"name": n, "type": "string"} for n in ("sessionId", "eventId")],
    }
    known, known_again, new = (
        serialized(registry, "session", "session", {"session_id": "s", "event_id": "first"}),
        serialized(registry, "session", "session", {"session_id": "s", "event_id": "cached"}),
        serialized(registry, "visit", own, {"sessionId": "s", "eventId": "waited"}),
    )
    sold_out = serialized(
        registry, "update", "update", {"type": "stock", "id": "wine", "in_stock": False}
    )
    shop.fill().producer.send(shop.settings.updates, sold_out, b"stock:wine").get(30)
    worker = shop.worker("--schema-registry-url", registry.url)
    shop.send(known, partition=0)
    assert unpack(shop.result_of("first"))["assortment_id"] == "picnic"
    registry.process.send_signal(signal.SIGSTOP)
    try:
        shop.send(new, partition=0)
        shop.send({"session_id": "s", "event_id": "behind"}, partition=0).get(30)
        eventually(lambda: logged(worker, "schema"))
        shop.send(known_again, partition=1)
        shop.result_of("cached")
        eventually(lambda: shop.committed() == 2)
        assert "schema" in worker.get("/readyz")[1]
    finally:
        registry.process.send_signal(signal.SIGCONT)
    assert shop.result_of("waited").offset < shop.result_of("behind").offset
    eventually(worker.is_ready)
    assert (len(shop.results()), shop.dead_letters()) == (4, [])
    assert len(logged(worker, "waiting for schema")) == 1
    shown = shop.run("catalog", "show", "--json", ASSORT_SCHEMA_REGISTRY_URL=registry.url).stdout
    assert json.loads(shown)["out_of_stock"] == ["wine"]
