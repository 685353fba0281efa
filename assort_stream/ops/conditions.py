"""Filters and attributes, as people type and read them."""

import json
import re
from typing import TYPE_CHECKING, Any

from assort_stream.errors import BadInput

if TYPE_CHECKING:
    from assort_stream.messages.rules import Rule

_ITEMS_SHOWN = 5
_as_range = re.compile(r"(-?\d+(?:\.\d+)?)?\.\.(-?\d+(?:\.\d+)?)?").fullmatch


def where_of(texts: list[str] | None, flag: str = "--where") -> dict[str, Any] | None:
    where: dict[str, Any] = {}
    for text in texts or ():
        if text.startswith("{"):
            where |= json_map(flag, text)
            continue
        key, value = pair(flag, text, "brand=Acme or price=10..50")
        ends = _as_range(value)
        if not value or (key in where and (ends or not isinstance(where[key], list))):
            raise BadInput(f"{flag} {key} takes one range, or one or more values")
        if ends:
            named = zip(("min", "max"), ends.groups(), strict=True)
            where[key] = {end: float(number) for end, number in named if number}
        else:
            where.setdefault(key, []).append(value)
    return where or None


def _typed(where: dict[str, Any]) -> str:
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


def described(rule: "Rule") -> str:
    items = rule.items or ()
    more = f" and {len(items) - _ITEMS_SHOWN:,} more" if len(items) > _ITEMS_SHOWN else ""
    words = [
        rule.action,
        _typed(rule.where) if rule.where else ", ".join(items[:_ITEMS_SHOWN]) + more,
    ]
    words += [f"by {rule.factor:g}"] if rule.factor is not None else []
    words += [f"from {rule.from_}"] if rule.from_ else []
    return " ".join(words + ([f"until {rule.until}"] if rule.until else []))
