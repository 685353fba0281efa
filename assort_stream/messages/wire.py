"""Bytes to maps and back: msgpack or JSON, as producers really send them."""

import codecs
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal
from uuid import UUID

import msgpack
import pydantic_core

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_DEPTH, MAX_LIST_LENGTH

Format = Literal["msgpack", "json"]
# Takes a value and its size limit, as `decode` does. With a registry, it may raise Unavailable.
Decoder = Callable[[bytes | None, int], dict[Any, Any]]
CONTENT_TYPES: dict[Format, bytes] = {
    "msgpack": b"application/msgpack",
    "json": b"application/json",
}

_MSGPACK_MAPS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])
# A Schema Registry's frame is a zero byte and a schema's number, or a one and a schema's GUID.
_FRAME_BYTES = {0: 5, 1: 17}
SCHEMA_HEADER = "__value_schema_id"  # where Confluent's serializers may put the frame instead
SchemaId = int | UUID
_TOO_DEEP = f"the value is nested deeper than the limit of {MAX_DEPTH} levels"
_TOO_LONG = f"a list is longer than the limit of {MAX_LIST_LENGTH:,}"
_SIGNATURES = {
    b"Obj\x01": "an Avro container file",
    b"\xc3\x01": "single-object Avro",
    b"\x1f\x8b": "gzip",
}


def encoder(form: Format) -> Callable[[Mapping[str, Any]], bytes]:
    """For one thread to use again and again."""
    return msgpack.Packer().pack if form == "msgpack" else pydantic_core.to_json


def encode(fields: Mapping[str, Any], form: Format) -> bytes:
    return encoder(form)(fields)


def decode(value: bytes | None, max_bytes: int, raw: bool = False) -> dict[Any, Any]:
    """One map. Raises BadInput, and nothing else, for bytes that are not one.

    `raw` leaves msgpack's strings as bytes, but for the fields' names. It is for maps of weights:
    msgpack interns every key that it decodes, which takes three times as long as the rest.
    """
    if not value:
        raise BadInput("the value is null" if value is None else "the value is empty")
    if len(value) > max_bytes:
        check_size(value, max_bytes)
    frame = frame_length(value) if value[0] in _FRAME_BYTES else 0
    body = value[frame:]
    try:
        fields = _msgpack(body, raw) if body[0] in _MSGPACK_MAPS else _json(body)
        if type(fields) is str and fields.lstrip().startswith("{"):  # serialised twice
            fields = _json(fields.encode())
    except BadInput:
        if lookalike := _lookalike(value, frame):
            remedy = ", or for Avro set ASSORT_SCHEMA_REGISTRY_URL" if frame else ""
            raise BadInput(
                f"the value looks like {lookalike}; send msgpack or JSON{remedy}"
            ) from None
        raise
    if not isinstance(fields, dict):
        raise BadInput(f"the value must be one map, not a {type(fields).__name__}")
    return fields


def with_text_names(fields: dict[Any, Any]) -> dict[Any, Any]:
    """For a map of fields that was decoded `raw`. Raises BadInput."""
    try:
        return {k.decode() if type(k) is bytes else k: v for k, v in fields.items()}
    except UnicodeDecodeError:
        raise BadInput("invalid msgpack: the name of a field is not UTF-8") from None


def frame_length(value: bytes) -> int:
    """How many bytes of a value name its schema in a Schema Registry. 0 if none do."""
    length = _FRAME_BYTES.get(value[0], 0) if value else 0
    return length if len(value) > length else 0


def schema_id(value: bytes | None) -> SchemaId | None:
    """The id in a value that is framed for a Schema Registry."""
    if not value or not (length := frame_length(value)):
        return None
    return UUID(bytes=value[1:length]) if value[0] else int.from_bytes(value[1:length])


def header_frame(headers: Iterable[tuple[str, bytes]]) -> bytes:
    """The frame that a record has in a header, and not at the start of its value. Often empty."""
    frame = b""
    for name, content in headers:
        if name == SCHEMA_HEADER and content:
            frame = content[: frame_length(content + b" ")]  # Protobuf's has more after the id
    return frame


def check_size(value: bytes, max_bytes: int) -> None:
    if len(value) > max_bytes:
        raise BadInput(f"the value has {len(value):,} bytes; the limit is {max_bytes:,}")


def check_nesting(level: list[Any]) -> None:
    """Hold the values of fields that will be ignored to the same limits in either encoding."""
    for _ in range(MAX_DEPTH):
        nested = [value for value in level if isinstance(value, list | dict)]
        if not nested:
            return
        if any(isinstance(value, list) and len(value) > MAX_LIST_LENGTH for value in nested):
            raise BadInput(_TOO_LONG)
        level = [x for value in nested for x in (value.values() if type(value) is dict else value)]
    raise BadInput(_TOO_DEEP)


def _msgpack(body: bytes, raw: bool) -> Any:
    try:
        # A list is allocated at the length that its header claims, before it is read.
        longest = len(body) if len(body) < MAX_LIST_LENGTH else MAX_LIST_LENGTH
        fields = msgpack.unpackb(body, raw=raw, strict_map_key=False, max_array_len=longest)
        return with_text_names(fields) if raw else fields
    except msgpack.StackError:
        raise BadInput(_TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        if "max_array_len" in str(error) and longest == MAX_LIST_LENGTH:
            raise BadInput(_TOO_LONG) from None
        raise BadInput(f"invalid msgpack: {str(error) or type(error).__name__}") from None


def _json(body: bytes) -> Any:
    try:
        if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            body = body.decode("utf-16").encode()
        return pydantic_core.from_json(body.removeprefix(codecs.BOM_UTF8), cache_strings=False)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise BadInput(_TOO_DEEP) from None
        raise BadInput(f"the value is neither a msgpack map nor UTF-8 JSON: {error}") from None


def _lookalike(value: bytes, frame: int) -> str | None:
    if frame and value[frame] != ord("{"):
        return f"Avro or Protobuf from a Schema Registry (schema id {schema_id(value)})"
    for signature, name in _SIGNATURES.items():
        if value.startswith(signature):
            return name
    # Bare Avro and Protobuf have no signature, but open with a short length or a field tag.
    if 0 < value[0] < 0x20 and not value.lstrip().startswith(b"{"):
        return "bare Protobuf or Avro"
    return None
