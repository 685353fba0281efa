"""Filters and attributes, as they are typed on a command line."""

import json
import re
from typing import Annotated, Any

import typer

from assort_stream.errors import BadInput

WhereFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="KEY=VALUE",
        help="Such as brand=Acme or price=10..50. Every key must match; repeat a key for any of "
        "several values. JSON will do too.",
    ),
]
_as_range = re.compile(r"(-?\d+(?:\.\d+)?)?\.\.(-?\d+(?:\.\d+)?)?").fullmatch


def where_of(texts: list[str] | None) -> dict[str, Any] | None:
    where: dict[str, Any] = {}
    for text in texts or ():
        if text.startswith("{"):
            where |= json_map("--where", text)
            continue
        key, value = pair("--where", text, "brand=Acme or price=10..50")
        ends = _as_range(value)
        if not value or (key in where and (ends or not isinstance(where[key], list))):
            raise BadInput(f"--where {key} takes one range, or one or more values")
        if ends:
            named = zip(("min", "max"), ends.groups(), strict=True)
            where[key] = {end: float(number) for end, number in named if number}
        else:
            where.setdefault(key, []).append(value)
    return where or None


def typed(where: dict[str, Any]) -> str:
    """For people to read."""

    def values(wanted: Any) -> str:
        if isinstance(wanted, dict):
            return "..".join(f"{wanted[end]:g}" if end in wanted else "" for end in ("min", "max"))
        return " or ".join(map(str, wanted if isinstance(wanted, list) else [wanted]))

    return ", ".join(f"{key}={values(wanted)}" for key, wanted in where.items())


def pair(flag: str, text: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise BadInput(f"{flag} must look like {example}, not {text!r}")
    return key, value


def json_map(flag: str, text: str) -> dict[str, Any]:
    try:
        given = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{flag} is not valid JSON: {error}") from None
    if not isinstance(given, dict):
        raise BadInput(f"{flag} must be a JSON object")
    return given
