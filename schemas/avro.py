"""Avro schemas from the types, for producers that write through a Schema Registry."""

from collections.abc import Sequence
from typing import Any, get_args

from assort_stream.messages.base import Message
from assort_stream.messages.feedback import Feedback
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Update
from schemas.meanings import MEANINGS

Schema = dict[str, Any]

_TYPES = {"string": "string", "integer": "long", "number": "double", "boolean": "boolean"}
_SCALARS: list[Any] = ["string", "boolean", "long", "double"]
_COMPOUND = {
    "array": {"type": "array", "items": _SCALARS},
    "object": {"type": "map", "values": "double"},
}


def avro_schemas() -> dict[str, Schema]:
    """Every schema, by the name of its file."""
    return {
        "session": _merged("Session", [Session]),
        "update": _merged("Update", get_args(Update)),
        "feedback": _merged("Feedback", get_args(Feedback)),
    }


def _merged(title: str, kinds: Sequence[type[Message]]) -> Schema:
    """One record for all that a topic carries, since a subject has one schema."""
    models = [kind.model_json_schema() for kind in kinds]
    nested = {name: part for model in models for name, part in model.get("$defs", {}).items()}
    required = set.intersection(*({*model["required"], "type"} for model in models))
    properties = {name: field for model in models for name, field in model["properties"].items()}
    record = _record({"title": title, "properties": properties, "required": required}, nested)
    return {"namespace": "assort_stream", **record}


def _record(model: Schema, nested: dict[str, Schema]) -> Schema:
    fields = []
    for name, field in model["properties"].items():
        kind = _type(field, nested)
        optional = {"type": ["null", kind], "default": None}
        is_required = name in model.get("required", ())
        fields.append(
            {"name": name, "doc": MEANINGS[name], **({"type": kind} if is_required else optional)}
        )
    return {"type": "record", "name": model["title"], "fields": fields}


def _type(field: Schema, nested: dict[str, Schema]) -> Any:
    """Avro defines a record once and then names it, so a definition is taken out of `nested`."""
    value = field.get("anyOf", [field])[0]  # pydantic writes `X | None` as X, then null
    if "$ref" in value:
        name = value["$ref"].rpartition("/")[2]
        return _record(nested.pop(name), nested) if name in nested else name
    if value["type"] == "array":
        return {"type": "array", "items": _type(value["items"], nested)}
    if value["type"] == "object":
        values = value["additionalProperties"]
        if choices := values.get("anyOf"):  # an attribute's value, or a condition on one
            return {"type": "map", "values": _SCALARS + [_COMPOUND[c["type"]] for c in choices[1:]]}
        return {"type": "map", "values": _type(values, nested)}
    return "string" if isinstance(value["type"], list) else _TYPES[value["type"]]
