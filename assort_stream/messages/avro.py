"""Avro values as maps, given their writer's schema. It needs the `avro` extra."""

import json
from collections.abc import Sequence
from decimal import Decimal
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader

from assort_stream.errors import BadInput, one_line
from assort_stream.limits import MAX_DEPTH
from assort_stream.messages.base import Fields


class AvroSchema:
    """`references` are the schemas that this one names, each after those that it names itself."""

    def __init__(self, text: str, references: Sequence[str] = ()) -> None:
        named: dict[str, Any] = {}
        try:
            for source in (*references, text):
                schema = parse_schema(json.loads(source, object_hook=_without_dates), named)
            # Parsed again, since only now does it carry the definitions of its references.
            self._schema = parse_schema(schema, named)
            _least_bytes(schema, named, depth=0)
        except Exception as error:  # fastavro has no one error for a bad schema
            raise BadInput(f"its Avro schema cannot be used: {one_line(error)}") from None

    def decode(self, body: bytes) -> Fields:
        stream = BytesIO(body)
        try:
            fields = _plain(schemaless_reader(stream, self._schema, None))
        except Exception as error:  # nor for bad bytes
            cause = one_line(error) or type(error).__name__
            raise BadInput(f"the value does not fit its Avro schema: {cause}") from None
        if stream.read(1) or not isinstance(fields, dict):
            raise BadInput("the value must be one Avro record, and nothing after it")
        return fields


def _without_dates(node: Fields) -> Fields:
    """No field of ours is a date, and one out of Python's range must not get a message refused."""
    if node.get("logicalType") != "decimal":
        node.pop("logicalType", None)
    return node


def _least_bytes(schema: Any, named: dict[str, Any], depth: int) -> int:
    """A lower bound on a value's size. It refuses the schemas that let a few bytes fill memory."""
    if depth > 4 * MAX_DEPTH:
        raise BadInput("it is recursive, or nested too deeply")
    if isinstance(schema, str):
        return (
            _least_bytes(named[schema], named, depth + 1) if schema in named else schema != "null"
        )
    if isinstance(schema, list):
        return 1 + min(_least_bytes(choice, named, depth + 1) for choice in schema)
    if "fields" in schema:
        return sum(_least_bytes(field["type"], named, depth + 1) for field in schema["fields"])
    if "items" in schema and not _least_bytes(schema["items"], named, depth + 1):
        raise BadInput("it has an array of elements that take no bytes")
    if "values" in schema:
        _least_bytes(schema["values"], named, depth + 1)
    return int(schema.get("size", schema["type"] != "null"))


def _plain(value: Any) -> Any:
    """As JSON would have it. Avro writes every field of its schema, so null means left out."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return value
