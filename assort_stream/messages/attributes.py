"""What an item says about itself, and the filters that pick items by it."""

import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
)
from pydantic_core import InitErrorDetails, core_schema

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH, MAX_ITEMS
from assort_stream.messages.fields import DECIMAL, Id

MAX_ATTRIBUTES = 500  # of an item
MAX_CONDITIONS = 100  # keys of a `where`
MAX_ADDRESS_LENGTH = 4_096
OWN_FIELDS = ("category", "group", "price")  # in a `where`, these never mean an attribute

Scalar = str | bool | int | float
_is_decimal = re.compile(DECIMAL).fullmatch
_is_address = re.compile(
    r"https?://[^\x00-\x20\x7f/\\?#<>\"]+([/?#][^\x00-\x1f\x7f]*)?", re.IGNORECASE | re.ASCII
).fullmatch

_SCALAR = core_schema.union_schema(
    [
        core_schema.str_schema(max_length=MAX_ID_LENGTH),
        core_schema.bool_schema(strict=True),
        core_schema.int_schema(strict=True, ge=-(2**63), le=2**63 - 1),
        core_schema.float_schema(strict=True, allow_inf_nan=False),
    ],
    mode="left_to_right",
)
_VALUE = core_schema.union_schema(
    [_SCALAR, core_schema.list_schema(_SCALAR, max_length=MAX_ITEMS, fail_fast=True)],
    mode="left_to_right",
    custom_error_type="attribute",
    custom_error_message=f"A value is a string of up to {MAX_ID_LENGTH} characters, a number, a "
    f"boolean, or a list of up to {MAX_ITEMS} of them",
    serialization=core_schema.simple_ser_schema("any"),
)
_SCALAR_JSON = {"type": ["string", "number", "boolean"], "maxLength": MAX_ID_LENGTH}
_VALUE_JSON = [_SCALAR_JSON, {"type": "array", "items": _SCALAR_JSON, "maxItems": MAX_ITEMS}]
_RANGE_JSON = {
    "type": "object",
    "patternProperties": {"^(min|max)$": {"type": ["number", "null"]}},
    "additionalProperties": False,
}

Value = Annotated[
    Scalar | list[Scalar],
    GetPydanticSchema(lambda *_: _VALUE),
    WithJsonSchema({"anyOf": _VALUE_JSON}),
]
_as_value = TypeAdapter[Value](Value).validate_python


def text_of(value: Scalar) -> str:
    """Values match by this text, so 42, 42.0 and "42" are one value, and true is not 1."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(int(value)) if value == int(value) else f"{Decimal(repr(value)):f}"


def number_of(value: object) -> float | None:
    """What a range compares: a number, or a string that spells one."""
    if isinstance(value, str):
        return float(value) if _is_decimal(value) else None
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        return float(value)
    return None


def _condition(given: Any) -> Any:
    if not isinstance(given, dict):
        try:
            return _as_value(given)
        except ValidationError as error:
            raise BadInput(f"{error.errors()[0]['msg']}; a range has min or max") from None
    if given.keys() - {"min", "max"}:
        raise BadInput("a range has only min and max")
    ends = {end: number_of(value) for end, value in given.items() if value not in (None, "")}
    if not ends or None in ends.values():
        raise BadInput("a range needs a number as its min, its max or both")
    if len(ends) == 2 and (ends["min"] or 0.0) > (ends["max"] or 0.0):
        raise BadInput("the range's min is above its max")
    return ends


def _own_fields_fit(where: dict[str, Any]) -> dict[str, Any]:
    """The error is placed at its key, so that the other conditions can stand."""
    for name in OWN_FIELDS:
        is_range = isinstance(wanted := where.get(name, []), dict)
        if name != "price" and is_range:
            cause = "it takes a name or a list of names, and no range"
        elif name == "price" and not is_range and None in map(number_of, listed(wanted)):
            cause = "it takes a range with min or max, or numbers"
        else:
            continue
        problem = InitErrorDetails(
            type="value_error", loc=(name,), input=wanted, ctx={"error": BadInput(cause)}
        )
        raise ValidationError.from_exception_data("where", [problem])
    return where


def listed(value: Scalar | list[Scalar]) -> list[Scalar]:
    return value if isinstance(value, list) else [value]


def _without_blanks(given: Any) -> Any:
    if isinstance(given, dict):
        return {name: value for name, value in given.items() if value is not None and value != ""}
    return given


def _address(text: str) -> str:
    if not _is_address(text := text.strip()):
        raise BadInput("it must be an http or https address")
    return text


Condition = Annotated[
    Scalar | list[Scalar] | dict[str, float],
    PlainValidator(_condition, json_schema_input_type=Any),
    WithJsonSchema({"anyOf": [*_VALUE_JSON, _RANGE_JSON]}),
]
Attributes = Annotated[
    dict[Id, Value], Field(max_length=MAX_ATTRIBUTES), BeforeValidator(_without_blanks)
]
Where = Annotated[
    dict[Id, Condition],
    Field(max_length=MAX_CONDITIONS),
    BeforeValidator(_without_blanks),
    AfterValidator(_own_fields_fit),
]
Address = Annotated[str, Field(max_length=MAX_ADDRESS_LENGTH), AfterValidator(_address)]
