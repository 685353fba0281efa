"""schemas/ against the code, the decoders, the official parser and a real worker."""

import json
import shutil
from collections import Counter
from functools import partial

import msgpack
import pytest
from jsonschema import Draft7Validator

from assort_stream.errors import BadInput
from assort_stream.messages.feedback import feedback_of
from assort_stream.messages.records import (
    BoughtRecord,
    CustomerRecord,
    ItemRecord,
    SegmentRecord,
    encode_record,
)
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import update_of
from assort_stream.settings import Connection
from schemas.files import FOLDER, generated, on_disk
from schemas.samples import samples
from tests.adoption.programs import SHOP, complaint, run
from tests.support.shop import eventually, unpack


def wholly(decode, fields):
    """Refuses what the decoder would take only by ignoring a value, as `strict` does."""
    message = decode(fields, ignored := Counter())
    if causes := [each.cause for each in ignored if each.cause]:
        raise BadInput(causes[0])
    return message


DECODERS = {
    "session": partial(Session.of, strict=True),
    "update": partial(update_of, strict=True),
    "feedback": partial(wholly, feedback_of),
    "segment": partial(SegmentRecord.of, strict=True),
    "customer": partial(CustomerRecord.of, strict=True),
    "item-record": ItemRecord.of,
    "bought": BoughtRecord.of,
    "model-line": partial(wholly, encode_record),
}
INPUTS = {name: fields for name, fields in samples().items() if name != "answer"} | {
    f"model-line.{kind}": {"type": kind, "id": "x", **samples()[kind]}
    for kind in ("segment", "customer")
}
ABSENT = object()
ODD_VALUES = [
    ABSENT, None, True, False, -1, 0, 1, 2, 2.0, 0.1, 0.25, 1.5, 2**31 + 1, "", "x", "7",
    "x" * 1024, "x" * 1025, "annoy", "newton", "item", "customer", [], ["x", 7], [""], [None],
    [1.5], {}, {"x": 1}, {"x": -1}, {"": 1}, {"x": None}, {"items": []},
]  # fmt: skip
# Comparisons between two fields, or of a number in a string, which JSON Schema cannot make.
BEYOND_SCHEMA = ("exceeds max_items", "exceeds the reference's", "not 7.0")


def validator(name):
    schema = json.loads((FOLDER / f"json/{name.partition('.')[0]}.schema.json").read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def variants(fields, names):
    """The message with one field, at any depth, set to each odd value."""
    for name in {*fields, *names}:
        changes = list(ODD_VALUES)
        if isinstance(fields.get(name), dict):
            changes += variants(fields[name], ["unknown"])
        for value in changes:
            yield {k: v for k, v in (fields | {name: value}).items() if v is not ABSENT}


def test_the_files_are_what_the_code_generates():
    old, new = on_disk(), generated()
    drifted = [path.name for path in old | new if old.get(path) != new.get(path)]
    assert not drifted, "run `python -m schemas`"


@pytest.mark.parametrize("name", samples())
def test_an_example_is_valid_and_the_same_in_both_encodings(name):
    fields = json.loads((FOLDER / f"examples/{name}.json").read_text())
    assert msgpack.unpackb((FOLDER / f"examples/{name}.msgpack").read_bytes()) == fields
    validator(name).validate(fields)


@pytest.mark.parametrize("name", INPUTS)
def test_a_schema_accepts_exactly_what_its_decoder_accepts(name):
    schema, decode, verdicts = validator(name), DECODERS[name.partition(".")[0]], set()
    choices = schema.schema.get("oneOf", [schema.schema])
    names = ["unknown", *(field for choice in choices for field in choice["properties"])]
    for fields in variants(INPUTS[name], names):
        try:
            accepted = bool(decode(fields))
        except BadInput as error:
            accepted = any(rule in str(error) for rule in BEYOND_SCHEMA)
        assert schema.is_valid(fields) == accepted, fields
        verdicts.add(accepted)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("file", "name"), [("updates", "update"), ("models", "model-line")])
def test_the_example_shop_is_valid(file, name):
    lines = (SHOP / f"{file}.jsonl").read_text().splitlines()
    assert {validator(name).is_valid(json.loads(line)) for line in lines} == {True}


def test_a_workers_records_match_the_schemas_and_the_example_answer(shop):
    shop.run("load", SHOP)
    shop.worker()
    trace = [("traceparent", b"00-ab-cd-01"), ("tracestate", b"shop=1")]
    for value in ((FOLDER / "examples/session.msgpack").read_bytes(), b"not a map"):
        shop.send(value, headers=trace)
    result, (dead,) = shop.result_of("e1"), eventually(shop.dead_letters)
    assert unpack(result) == samples()["answer"]
    for name, fields in [
        ("answer", unpack(result)),
        ("answer", shop.ask(exclude=["bread", "wine"])),
        ("answer", shop.ask(placement="shelf")),
        ("answer-headers", {name: value.decode() for name, value in result.headers}),
        ("dead-letter-headers", {name: value.decode() for name, value in dead.headers}),
    ]:
        schema = validator(name)
        schema.validate(fields)
        assert fields.keys() <= schema.schema["properties"].keys()
        assert not any(schema.is_valid(fields | {field: {}}) for field in fields)


def test_the_official_parser_accepts_the_asyncapi_document(node_validator):
    topics = run(*node_validator("asyncapi"), FOLDER / "asyncapi.yaml").split()
    assert topics == [*Connection.load().topics, Connection.load().feedback]


@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        ("asyncapi.yaml", "action: send", "action: shout"),
        ("json/session.schema.json", '"type": "array"', '"type": "list"'),
    ],
)
def test_the_official_parser_refuses_a_broken_one(node_validator, tmp_path, file, right, wrong):
    copy = shutil.copytree(FOLDER, tmp_path / "schemas")
    (copy / file).write_text((copy / file).read_text().replace(right, wrong))
    assert "must be" in complaint(*node_validator("asyncapi"), copy / "asyncapi.yaml")
