"""The field types that messages and Redis records share, in the spellings that producers use."""

import re
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetPydanticSchema,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import core_schema

from assort_stream.limits import MAX_ID_LENGTH, MAX_ITEMS, MAX_NUMBER

DEFAULT = "default"  # the collection, the placement and the segment that need no naming

DECIMAL = r"-?[0-9]{1,100}(\.[0-9]{1,100})?"  # a number in a string: no exponent, no grouping
_is_decimal = re.compile(DECIMAL).fullmatch
_is_address = re.compile(r"[^@\s]+@[^@\s]+\.[^@\s]+").fullmatch


def customer_key(customer: str) -> str:
    """An e-mail address is the same customer in any case. Any other id keeps its case."""
    return customer.lower() if "@" in customer and _is_address(customer) else customer


def customer_digest(customer: str) -> bytes:
    """Stands for a customer where their id need not be kept."""
    return blake2b(customer_key(customer).encode(errors="replace"), digest_size=16).digest()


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


def _number(value: Any) -> Any:
    text = value.decode("latin-1") if type(value) is bytes else value
    return float(text) if type(text) is str and _is_decimal(text) else value


def _numbers(values: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Only a map that is refused is gone through in Python, since most hold no string."""
    try:
        return validate(values)
    except ValidationError:
        if not isinstance(values, dict):
            raise
    return validate({key: _number(value) for key, value in values.items()})


def _whole(value: Any) -> Any:
    value = _number(value)
    return int(value) if type(value) is float and value.is_integer() else value


def as_flag(value: Any) -> Any:
    """Databases without a boolean type send 0 and 1."""
    return bool(value) if type(value) is int and value in (0, 1) else value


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
_Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Amount = Annotated[_Finite, Field(ge=0, le=MAX_NUMBER)]
Number = Annotated[_Finite, BeforeValidator(_number)]
Weight = Annotated[_Amount, BeforeValidator(_number)]
Weights = Annotated[
    dict[Key, _Amount], Field(default_factory=dict, fail_fast=True), WrapValidator(_numbers)
]
Price = Annotated[Weight, AfterValidator(_as_written)]
Positive = Annotated[_Finite, Field(gt=0, le=MAX_NUMBER), BeforeValidator(_number)]
Count = Annotated[int, Field(strict=True, ge=0, le=2**31), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(as_flag)]
# What `Message.of` had to ignore, so that the answers which it affects are marked as degraded.
Unusable = Annotated[Ids, Field(exclude_if=lambda names: not names), SkipJsonSchema()]
Text = Annotated[str, Field(strict=True, max_length=MAX_ID_LENGTH)]


def unix_time(text: str) -> float:
    """Of ISO 8601 text. A time with no zone is in UTC, and a date is its first moment."""
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
