"""JSON Schemas from the types, widened and narrowed to what the decoders really accept."""

from typing import Any, get_args

from pydantic import TypeAdapter

from assort_stream.limits import MAX_ID_LENGTH
from assort_stream.messages.base import Message
from assort_stream.messages.feedback import Feedback
from assort_stream.messages.fields import DECIMAL
from assort_stream.messages.records import RECORDS
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import Removal, Update
from assort_stream.messages.wire import CONTENT_TYPES
from assort_stream.solver.search import OPEN_RANGES
from assort_stream.transport.dead_letters import TRUNCATED
from schemas.meanings import MEANINGS

Schema = dict[str, Any]

_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that AsyncAPI 3 builds on
_LEFT_OUT = {"enum": [None, ""]}
_RANGES: dict[str, Schema] = {"nu": {"minimum": 0}} | {
    name: {"exclusiveMinimum": low} | ({"exclusiveMaximum": high} if high <= 1 else {})
    for name, (low, high) in OPEN_RANGES.items()
}
_PATTERNS = {
    name: {"pattern": pattern}
    for pattern, names in {
        "^[hH][tT][tT][pP][sS]?://": ("url", "image"),
        "^[0-9]{4}-?[0-9W]{2}": ("ordered_at", "from", "until"),
    }.items()
    for name in names
}
_HAS_RULES = [
    {"required": [name], "properties": {name: {"type": "object"}}}
    for name in ("capacity", "fallback")
]
_CONFLICTS: list[Schema] = [
    {"epsilon": {"not": _LEFT_OUT}, "relative_epsilon": {"not": _LEFT_OUT}},
    {"capacity": {"type": "object"}, "index": {"const": "annoy"}},
    {"capacity": {"type": "object"}, "fallback": {"type": "object"}},
]


def json_schemas() -> dict[str, Schema]:
    """Every schema, by the name of its file."""
    updates = [_update(kind) for kind in get_args(Update)]
    records = {name: _input(kind) for name, kind in RECORDS.items()}
    trace = {name: {"type": "string"} for name in ("traceparent", "tracestate")}
    schemas = {
        "session": _input(Session),
        "update": _one_of(
            "Update", "A value on the updates topic, or a line of updates.jsonl.", updates
        ),
        "feedback": _one_of(
            "Feedback", "A value on the feedback topic.", list(map(_typed, get_args(Feedback)))
        ),
        "answer": _answer(),
        "answer-headers": _map(
            "AnswerHeaders",
            {"content-type": {"enum": [name.decode() for name in CONTENT_TYPES.values()]}},
            trace,
        ),
        "dead-letter-headers": _dead_letter_headers(trace),
        **{"item-record" if name == "item" else name: schema for name, schema in records.items()},
        "model-line": _one_of(
            "ModelLine",
            "A line of models.jsonl or bought.jsonl: a Redis record, with its key's type and id.",
            [_addressed(kind, record) for kind, record in records.items()],
        ),
    }
    return {name: {"$schema": _DRAFT, **schema} for name, schema in schemas.items()}


def _input(kind: type[Message]) -> Schema:
    generated = kind.model_json_schema()
    return _lenient(generated, generated.get("$defs", {}))


def _lenient(model: Schema, nested: dict[str, Schema]) -> Schema:
    """A self-contained schema, in which an optional field may also be null or empty."""
    required, properties = model.get("required", []), {}
    for name, field in model["properties"].items():
        value = field.get("anyOf", [field])[0]  # pydantic writes `X | None` as X, then null
        if "$ref" in value.get("items", {}):
            value = value | {
                "items": _lenient(nested[value["items"]["$ref"].rpartition("/")[2]], nested)
            }
        if "$ref" in value:
            value = _lenient(nested[value["$ref"].rpartition("/")[2]], nested)
        else:
            value = {k: v for k, v in value.items() if k not in ("title", "default")}
        if "enum" in value:  # typing's cache gives a Literal the order of whichever came first
            value["enum"] = sorted(value["enum"])
        if value.get("items", {}).get("title") == "OrderLine":
            value["items"] = {"anyOf": [value["items"], nested["OrderLine"]["properties"]["id"]]}
        if name in ("attributes", "where"):
            value["additionalProperties"] = {"anyOf": [value["additionalProperties"], _LEFT_OUT]}
        if name in ("category_limits", "attributes", "where"):  # `weights` has unchecked keys
            value["propertyNames"] = {"minLength": 1, "maxLength": MAX_ID_LENGTH}
        value = _respelled(value | _RANGES.get(name, {}) | _PATTERNS.get(name, {}))
        if name not in required and name != "type":
            value = {"anyOf": [value, _LEFT_OUT]}
        if isinstance(field.get("default"), str | int | float) and name != "type":
            value["default"] = field["default"]
        properties[name] = _described(name, value)
    head = {key: model[key] for key in ("title", "description", "type", "required") if key in model}
    return head | {"properties": properties}


def _respelled(value: Schema) -> Schema:
    """A number may also come in a string, and a boolean as 0 or 1."""
    if value.get("type") in ("number", "integer"):
        return value | {"type": [value["type"], "string"], "pattern": f"^{DECIMAL}$"}
    if value.get("type") == "boolean":
        return {"enum": [True, False, 1, 0]}
    if isinstance(inner := value.get("additionalProperties"), dict):
        return value | {"additionalProperties": _respelled(inner)}
    return value


def _typed(kind: type[Message]) -> Schema:
    schema = _input(kind)
    return schema | {"required": ["type", *schema["required"]]}


def _update(kind: type[Message]) -> Schema:
    """The types default `type` and `deleted`, but on the wire those two choose the type."""
    schema, removes = _input(kind), kind is Removal
    schema["required"] = sorted({*schema["required"], "type", *["deleted"] * removes})
    schema["properties"]["deleted"] = _described(
        "deleted", {"enum": [True, 1] if removes else [False, 0, None]}
    )
    if conflicts := [pair for pair in _CONFLICTS if pair.keys() <= kind.model_fields.keys()]:
        schema["not"] = {"anyOf": [{"required": [*pair], "properties": pair} for pair in conflicts]}
    if "by_group" in kind.model_fields:
        off = {"not": {"enum": [True, 1]}}
        schema["anyOf"] = [{"properties": {"by_group": off, "similar": off}}, *_HAS_RULES]
    return schema


def _addressed(kind: str, record: Schema) -> Schema:
    address = {
        "type": _described("type", {"const": kind}),
        "id": _input(Removal)["properties"]["id"],
    }
    return record | {
        "required": [*address, *record.get("required", [])],
        "properties": address | record["properties"],
    }


def _answer() -> Schema:
    schema = TypeAdapter(Answer).json_schema()
    fields, parts = schema["properties"], schema["$defs"]
    for field in fields.values():
        field.pop("title", None)
    required = {name: fields[name] for name in schema["required"]}
    optional = {  # left out where unset, and never null
        "variant": {"type": "string"},
        "experiments": {"type": "array", "items": parts["Assignment"]},
        "learning": parts["Exposure"],
        "groups": {"type": "array", "items": {"type": "string"}},
        "expected_margin": {"type": "number"},
        "products": {"type": "array", "items": {"type": "object", "required": ["id"]}},
        "visitor_id": {"type": "string"},
    }
    return {"description": schema["description"], **_map("Answer", required, optional)}


def _dead_letter_headers(trace: dict[str, Schema]) -> Schema:
    text, number = {"type": "string"}, {"type": "string", "pattern": "^[0-9]+$"}
    return _map(
        "DeadLetterHeaders",
        {"error": text, "source-topic": text, "source-partition": number, "source-offset": number},
        {TRUNCATED: number, **trace},
    )


def _map(title: str, required: dict[str, Schema], optional: dict[str, Schema]) -> Schema:
    properties = {name: _described(name, value) for name, value in (required | optional).items()}
    return {"title": title, "type": "object", "required": [*required], "properties": properties}


def _one_of(title: str, description: str, choices: list[Schema]) -> Schema:
    return {"title": title, "description": description, "oneOf": choices}


def _described(name: str, value: Schema) -> Schema:
    return {"description": MEANINGS[name]} | value
