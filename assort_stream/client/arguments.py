"""From the values that Python programs pass to the shapes that messages take."""

from collections.abc import Iterable, Mapping
from threading import TIMEOUT_MAX
from typing import Any

from assort_stream.errors import BadInput


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not abs(timeout) < TIMEOUT_MAX:
        raise BadInput("timeout must be a finite number of seconds")


def as_lists(**given: Iterable[Any] | None) -> dict[str, Any]:
    """Those that are not None. A lone string would pass for a list of its characters."""
    for name, ids in given.items():
        if isinstance(ids, str | bytes):
            raise BadInput(f"{name} must be a list of ids, not one string")
        if not isinstance(ids, Iterable | None):
            raise BadInput(f"{name} must be a list of ids")
    return {name: list(ids) for name, ids in given.items() if ids is not None}


def as_order_lines(items: Iterable[Any]) -> list[dict[str, Any]]:
    if isinstance(items, Mapping):
        raise BadInput("items must be a list, not one map")
    lines = as_lists(items=items).get("items", ())
    return [dict(line) if isinstance(line, Mapping) else {"id": line} for line in lines]


def as_filter(where: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if where is None:
        return None
    if not isinstance(where, Mapping):
        raise BadInput('where must be a map, such as {"brand": ["Acme"]}')
    return {name: _as_condition(wanted) for name, wanted in where.items()}


def _as_condition(wanted: Any) -> Any:
    if isinstance(wanted, Mapping):
        return dict(wanted)
    is_many = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    return list(wanted) if is_many else wanted
