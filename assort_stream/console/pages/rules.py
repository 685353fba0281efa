"""A merchandiser's rules on one placement, and what each costs."""

from typing import Any

from assort_stream.console.pages.query import Query
from assort_stream.console.sources import Sources
from assort_stream.ops.conditions import described


def rules(sources: Sources, query: Query) -> dict[str, Any]:
    names = [name for name, each in sources.catalog.digest.placements.items() if each.rules]
    name = query.one("placement") or next(iter(names), "")
    costs = sources.catalog.shelves.costs_of_rules(name) if name else []
    return {"names": names, "name": name, "costs": costs, "described": described}
