"""The placements, in words."""

from datetime import UTC, date, datetime
from typing import Any

from assort_stream.catalog.splits import arm_problems
from assort_stream.console.catalog import CatalogDigest
from assort_stream.console.pages.live import totals_of, window_start
from assort_stream.console.pages.query import Query
from assort_stream.console.pages.templates import counted
from assort_stream.console.sources import Sources
from assort_stream.messages.updates import Capacity, Placement

_LIMITS_NAMED = 3


def placements(sources: Sources, _: Query) -> dict[str, Any]:
    digest = sources.catalog.digest
    rows = [
        {
            "placement": each,
            "rules": _rules(each, digest),
            "traits": _traits(each),
            "problems": _problems(each, digest),
        }
        for each in digest.placements.values()
    ]
    start = window_start(sources)
    has_redis = "Redis" not in sources.outages()
    status = sources.status.get() if has_redis else None
    return {
        "rows": rows,
        "start": start,
        "totals": totals_of(sources.traffic.since(start)),
        "clicks": (sources.click_rates.get() if has_redis else None) or {},
        "model": _model(status) if status and status["model"] else None,
    }


def _model(status: dict[str, Any]) -> dict[str, Any]:
    through, loaded_at = status["model"]["fitted_through"], status["model"]["loaded_at"]
    return {
        "through": through,
        "days": through and max((datetime.now(UTC).date() - date.fromisoformat(through)).days, 0),
        "loaded_at": loaded_at and datetime.fromisoformat(loaded_at).timestamp(),
        "orders": status["orders_since_fit"],
    }


def _rules(placement: Placement, digest: CatalogDigest) -> str:
    if placement.split:
        arms = ", ".join(f"{arm.share:.0%} see {arm.variant}" for arm in placement.split)
        return f"A split of the visitors: {arms}"
    if placement.capacity:
        return _capacity_rules(placement.capacity)
    sets = counted(digest.collections.get(placement.collection, 0), "set")
    return f"The best of {sets} in the collection {placement.collection}"


def _traits(placement: Placement) -> list[str]:
    days = placement.skip_bought_days
    traits = {
        "follows orders": placement.follow_orders,
        f"skips what was bought in {counted(days or 0, 'day')}": days,
        "shows alternatives to the viewed product": placement.similar,
        "builds a set where none fits": placement.fallback,
        "one slot for each product": placement.by_group,
        "maximises margin": placement.objective == "margin",
    }
    return [words for words, holds in traits.items() if holds]


def _capacity_rules(capacity: Capacity) -> str:
    most, limits, reference = capacity.max_items, capacity.category_limits, capacity.reference
    if most is None:
        rules = ["Any number of products"]
    else:
        rules = [f"{'A full shelf of' if capacity.fill else 'Up to'} {counted(most, 'product')}"]
    if capacity.min_items:
        rules.append(f"at least {capacity.min_items:,}")
    if len(limits) > _LIMITS_NAMED:
        rules.append(f"limits on {len(limits):,} categories")
    else:
        rules += [f"at most {limit:,} from {category}" for category, limit in limits.items()]
    if reference.kept:
        rules.append(f"keeping {reference.kept:,} of {len(set(reference.items)):,} preferred")
    return ", ".join(rules)


def _problems(placement: Placement, digest: CatalogDigest) -> list[str]:
    problems = list(arm_problems(placement, digest.placements).values())
    if not (placement.split or placement.capacity or placement.collection in digest.collections):
        problems.append("it has no sets, so its answers are empty")
    if placement.unusable_fields:
        problems.append(f"it ignores {', '.join(placement.unusable_fields)}, and is degraded")
    return problems
