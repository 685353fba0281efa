"""Whether Redis keeps the models, and whether they fit the catalogue."""

from collections.abc import Iterator

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import Finding
from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord

_NEARLY_FULL = 0.9
_LOW_COVERAGE = 0.5
_LOAD = "Run `assort-stream load` on a prepared folder, with the same ASSORT_PREFIX."


def eviction(deployment: Deployment) -> Iterator[Finding]:
    for address, info in deployment.store.connection.info().items():
        policy, limit = info.get("maxmemory_policy"), info.get("maxmemory", 0)
        if policy is None:
            yield Finding(
                "note",
                "eviction-unknown",
                f"Redis at {address} does not tell this user its eviction policy",
                "Allow INFO, or see for yourself that maxmemory-policy is noeviction.",
            )
        elif policy.startswith("allkeys"):  # the others evict only keys that expire; models do not
            when = "when it is full" if limit else "if it is ever given a maxmemory"
            yield Finding(
                "warning" if limit else "note",
                "redis-evicts",
                f"Redis at {address} has maxmemory-policy {policy}, so it drops models {when}; "
                f"it has evicted {info.get('evicted_keys', 0):,} key(s)",
                "Set maxmemory-policy noeviction, with room for every model.",
            )
        elif policy == "noeviction" and 0 < _NEARLY_FULL * limit < info.get("used_memory", 0):
            yield Finding(
                "warning",
                "redis-full",
                f"Redis at {address} uses {info['used_memory'] / limit:.0%} of its maxmemory, "
                "and refuses new models when it is full",
                "Raise maxmemory.",
            )


def customer_access(deployment: Deployment) -> Iterator[Finding]:
    store = deployment.store
    try:
        store.read({"customer": [DEFAULT]})
    except Unavailable as error:
        yield Finding(
            "error",
            "customers-unreadable",
            str(error),
            f"Allow this user MGET and GET on {store.key('customer', '*')}.",
        )


def default_model(deployment: Deployment) -> Iterator[Finding]:
    model, key = deployment.default_model, deployment.store.key("segment", DEFAULT)
    if model is None:
        problem = f"Redis has no {key}, so an event with no model of its own gets no answer"
        yield Finding("error", "default-model-missing", problem, _LOAD)
    elif isinstance(model, BadInput):
        yield Finding("error", "default-model-corrupt", f"{key} cannot be used: {model}", _LOAD)


def coverage(deployment: Deployment) -> Iterator[Finding]:
    """Of the default model, which is fitted on every customer and so knows the most items."""
    updates = deployment.topics[deployment.settings.updates]
    if not updates.partitions or updates.forbids("READ"):
        return
    if not (items := deployment.offered_items()):
        problem = "the catalogue has no item in stock, so every answer is empty"
        yield Finding("warning", "catalog-empty", problem, _LOAD)
    elif isinstance(model := deployment.default_model, SegmentRecord):
        unknown = [item for item in items if item not in model.weights]
        known = len(items) - len(unknown)
        if unknown:
            yield Finding(
                "warning" if known < _LOW_COVERAGE * len(items) else "note",
                "model-coverage",
                f"the default model knows {known:,} of the {len(items):,} items in stock "
                f"({100 * known // len(items)}%); the others, such as {min(unknown)!r}, "
                f"have the weight {model.default_weight:g}",
                "Check that both spell ids alike, and prepare the models from a newer log.",
            )
