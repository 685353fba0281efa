"""The field types that messages and Redis records share, and their one-line errors."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    WithJsonSchema,
)
from pydantic_core import core_schema

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ID_LENGTH, MAX_ITEMS, MAX_NUMBER
from assort_stream.messages import wire

DEFAULT = "default"  # the collection, the placement and the segment that need no naming


def _spelled_out(value: Any) -> str:
    """The id that a number, or an old msgpack library's raw string, stands for."""
    if type(value) is bytes:
        value = value.decode()
    elif type(value) is float and value.is_integer() and abs(value) < 2**53:
        value = str(int(value))
    elif type(value) is int:
        value = str(value)
    if not (isinstance(value, str) and 0 < len(value) <= MAX_ID_LENGTH):
        raise ValueError
    return value


def _as_written(price: float) -> float:
    """4.99 for the float32 nearest to 4.99. No price written as a float64 looks like one."""
    if round(price, 4) != price and price < 1e9 and float(np.float32(price)) == price:
        return float(str(np.float32(price)))
    return price


def _whole(value: Any) -> Any:
    return int(value) if type(value) is float and value.is_integer() else value


def _id_schema(**string: Any) -> GetPydanticSchema:
    # Strings, nearly all of the traffic, are checked without a call into Python.
    schema = core_schema.union_schema(
        [
            core_schema.str_schema(**string),
            core_schema.no_info_plain_validator_function(_spelled_out),
        ],
        mode="left_to_right",
        custom_error_type="id",
        custom_error_message=f"An id is a string of 1 to {MAX_ID_LENGTH} characters, an integer, "
        "or an integral float below 2^53",
        serialization=core_schema.simple_ser_schema("str"),
    )
    return GetPydanticSchema(lambda *_: schema)


Id = Annotated[
    str,
    _id_schema(strict=True, min_length=1, max_length=MAX_ID_LENGTH),
    WithJsonSchema({"type": ["string", "integer"], "minLength": 1, "maxLength": MAX_ID_LENGTH}),
]
# An id that is only looked up. Checking its length would copy it, and a wrong one finds nothing.
Key = Annotated[str, _id_schema(), WithJsonSchema({"type": "string"})]
Ids = Annotated[tuple[Id, ...], Field(max_length=MAX_ITEMS, fail_fast=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Weight = Annotated[Number, Field(ge=0, le=MAX_NUMBER)]
Price = Annotated[Weight, AfterValidator(_as_written)]
NoPurchase = Annotated[Number, Field(gt=0, le=MAX_NUMBER)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**31), BeforeValidator(_whole)]


def present(fields: Any) -> Any:
    """A field that is null or an empty string counts as left out."""
    if not isinstance(fields, dict) or all(fields.values()):
        return fields
    return {name: value for name, value in fields.items() if value not in (None, "", b"")}


class Message(BaseModel):
    """A frozen, validated map. Unknown fields are ignored."""

    model_config = ConfigDict(frozen=True, extra="ignore", cache_strings=False)

    @classmethod
    def of(cls, fields: dict[Any, Any]) -> Self:
        """Validate a decoded map. Raises BadInput."""
        known = cls.__pydantic_fields__.keys()
        if not fields.keys() <= known:
            wire.check_unknown(fields, known)
        try:
            message: Self = cls.__pydantic_validator__.validate_python(present(fields))
        except ValidationError as error:
            raise BadInput(describe(error)) from None
        return message

    def fields(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


def describe(error: ValidationError) -> str:
    """The first problem in one line: where it is, and what is wrong. It repeats no text value."""
    first = error.errors(include_url=False)[0]
    place = ".".join(str(part)[:60] for part in first["loc"])
    problem = first["msg"].removeprefix("Value error, ").replace(str(int(MAX_NUMBER)), "1e100")
    if isinstance(first["input"], float):
        problem += f", not {first['input']}"
    line = f"{place}: {problem}" if place else problem
    return " ".join(line.split())
