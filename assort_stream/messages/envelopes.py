"""The envelopes that pipelines put around a message: Kafka Connect, Debezium and CloudEvents."""

from base64 import b64decode
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pydantic_core

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_RECORD_BYTES
from assort_stream.messages import wire
from assort_stream.messages.base import Fields

# A map with one of these is a message itself, whatever else it holds.
_OURS = frozenset(
    [
        "session_id",
        "price",
        "in_stock",
        "items",
        "collection",
        "capacity",
        "deleted",
        "v0",
        "weights",
    ]
)
_CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_MOST_LAYERS = 4


def unwrap(fields: Fields) -> Fields | None:
    """The message inside any envelopes. None is Kafka Connect's way to write a tombstone."""
    for _ in range(_MOST_LAYERS):
        if not _OURS.isdisjoint(fields):
            break
        if "schema" in fields and "payload" in fields:
            if fields["payload"] is None:
                return None
            fields = _with_decimals(_as_map(fields["payload"], "payload"), fields["schema"])
        elif "specversion" in fields and isinstance(fields.get("data_base64"), str):
            fields = wire.decode(_from_base64(fields["data_base64"]), MAX_RECORD_BYTES)
        elif "specversion" in fields and "data" in fields:
            fields = _as_map(fields["data"], "data")
        elif fields.get("op") == "d" and "before" in fields:
            fields = _as_map(fields["before"], "before") | {"deleted": True}
        elif fields.get("op") in ("c", "u", "r") and "after" in fields:
            fields = _as_map(fields["after"], "after")
        else:
            break
    return fields


def unwrap_value(fields: Fields) -> Fields:
    """Like `unwrap`, where a tombstone means nothing."""
    inside = unwrap(fields)
    if inside is None:
        raise BadInput("the payload is null")
    return inside


def unwrap_key(key: bytes) -> bytes:
    """The <type>:<id> that a key stands for, where a JSON converter wrote it."""
    if key[:1] not in (b'"', b"{"):
        return key
    with suppress(ValueError):
        found = pydantic_core.from_json(key)
        if isinstance(found, dict) and found.keys() == {"schema", "payload"}:
            found = found["payload"]
        if isinstance(found, dict) and found.keys() == {"type", "id"}:
            found = f"{found['type']}:{found['id']}"
        if isinstance(found, str):
            return found.encode()
    return key


def _as_map(value: Any, name: str) -> Fields:
    try:
        if isinstance(value, str | bytes):
            return wire.decode(
                value.encode() if isinstance(value, str) else value, MAX_RECORD_BYTES
            )
    except BadInput as error:
        raise BadInput(f"{name}: {error}") from None
    if not isinstance(value, dict):
        raise BadInput(f"the envelope's {name} must be a map")
    return value


def _with_decimals(row: Fields, schema: Any, depth: int = 0) -> Fields:
    """Connect writes a DECIMAL column as the base64 of its digits. Only the schema tells that."""
    columns = schema.get("fields") if isinstance(schema, dict) else None
    for column in columns if isinstance(columns, list) and depth < _MOST_LAYERS else ():
        name = column.get("field") if isinstance(column, dict) else None
        value = row.get(name) if isinstance(name, str) else None
        if isinstance(value, dict):
            _with_decimals(value, column, depth + 1)
        elif isinstance(value, str) and column.get("name") == _CONNECT_DECIMAL:
            digits = int.from_bytes(_from_base64(value)[:64], signed=True)
            try:
                scale = int(column["parameters"]["scale"])
                row[name] = float(Decimal(digits).scaleb(-scale)) if scale else digits
            except (LookupError, TypeError, ValueError, ArithmeticError):
                raise BadInput("the schema gives a Decimal no usable scale") from None
    return row


def _from_base64(text: str) -> bytes:
    try:
        return b64decode(text, validate=True)
    except ValueError:
        raise BadInput("the envelope holds text that is not the base64 it should be") from None
