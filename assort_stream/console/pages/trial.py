"""Trying a customer: one session, answered by two placements."""

from dataclasses import dataclass, field
from typing import Any

from assort_stream.console.catalog import CatalogDigest
from assort_stream.console.pages.query import Query
from assort_stream.console.sources import Sources
from assort_stream.errors import AssortError, BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.sessions import Answer, Session
from assort_stream.ops.conditions import where_of

_LISTS = {"cart": "In the cart", "viewed": "Viewed", "require": "Required"}
_MATCHES, _CATEGORIES_SUGGESTED = 8, 3_000


@dataclass(frozen=True, slots=True)
class TriedShelf:
    placement: str
    answer: Answer | None = None
    why: dict[str, Any] = field(default_factory=dict)
    problem: str | None = None


def trial(sources: Sources, query: Query) -> dict[str, Any]:
    digest = sources.catalog.digest
    left, right = _placements(query, digest)
    shelves = [_shelf(sources, query, name) for name in (left, right) if name and digest.products]
    shown = [set(shelf.answer.items) for shelf in shelves if shelf.answer]
    text = query.one("find").strip()
    matches, match_count = digest.products.find(text, _MATCHES) if text else ([], 0)
    return {
        "left": left,
        "right": right,
        "shelves": shelves,
        "on_both": set.intersection(*shown) if len(shown) == 2 else set(),
        "has_pictures": any(digest.products.get(item).image for some in shown for item in some),
        "top_chance": max(
            (p for shelf in shelves if shelf.answer for p in shelf.answer.probabilities), default=0
        ),
        "lists": _LISTS,
        "matches": matches,
        "match_count": match_count,
        "categories": digest.products.categories[:_CATEGORIES_SUGGESTED],
        "customers": [] if query.one("customer") else sources.customers.get() or [],
    }


def _placements(query: Query, digest: CatalogDigest) -> tuple[str, str]:
    """Unless chosen, the ready shelf and another. An empty `versus` asks for one shelf alone."""
    names = [name for name in ("for-you", DEFAULT) if name in digest.placements]
    left = query.one("placement") or names[0]
    others = (name for name in [*names, *digest.placements] if name != left)
    return left, query.one("versus") if query.has("versus") else next(others, "")


def _shelf(sources: Sources, query: Query, placement: str) -> TriedShelf:
    try:
        return TriedShelf(placement, *sources.catalog.shelves.answer(_session(query, placement)))
    except AssortError as error:
        return TriedShelf(placement, problem=sources.redacted(error))


def _session(query: Query, placement: str) -> Session:
    most = query.one("max_items").strip()
    if most and not (most.isdecimal() and len(most) < 10):
        raise BadInput("the most products must be a whole number")
    fields = {
        "session_id": "console",
        "placement": placement,
        "customer_id": query.one("customer") or None,
        "segment": query.one("segment") or None,
        "categories": query.all("category") or None,
        "where": where_of(query.all("where"), "the filter"),
        "max_items": int(most) if most else None,
        **{name: query.all(name) for name in _LISTS},
    }
    return Session.of(fields, strict=True)
