"""What placements have learned, as plain data, and forgetting it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from time import time
from typing import Any

import numpy as np

from assort_stream.errors import BadInput
from assort_stream.learner.definitions import kind_of
from assort_stream.messages.updates import Item, Placement
from assort_stream.models.evidence import TIMES_BOUGHT, TIMES_SHOWN, Evidence
from assort_stream.models.posterior import FactorPosterior
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.settings import Connection
from assort_stream.store.clicks import read_counts
from assort_stream.store.connection import RedisConnection
from assort_stream.store.evidence import StoredEvidence
from assort_stream.store.experiments import all_experiments
from assort_stream.store.keys import LearnedKeys, RunKind
from assort_stream.store.transaction import replace_run


@contextmanager
def learned_data(settings: Connection) -> Iterator[tuple[Any, LearnedKeys]]:
    redis = RedisConnection(settings, settings.connect_timeout)
    with closing(redis), redis.client() as client:
        yield client, LearnedKeys(settings.prefix)


def names_of(settings: Connection, view: CatalogView, kind: RunKind) -> list[str]:
    """The placements that learn, or that split, and those that once did and still have results."""
    with learned_data(settings) as (client, keys):
        stored = {run.placement for run in keys.read_runs(client).values() if run.kind == kind}
        if kind == "split":
            stored |= {each.run.placement for each in all_experiments(client, keys)}
    return sorted(stored | {p.id for p in view.all(Placement).values() if kind_of(p) == kind})


def click_rates(settings: Connection) -> dict[str, dict[str, Any]]:
    """By placement: the last week's answers that showed something, and those that were clicked."""
    with learned_data(settings) as (client, keys):
        return _click_rates(client, keys)


def _click_rates(client: Any, keys: LearnedKeys) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "answers": answers,
            "clicked": counts["clicked"],
            "click_rate": counts["clicked"] / answers,
        }
        for name, counts in sorted(read_counts(client, keys).items())
        if (answers := counts["answers"])
    }


def learned_state(
    settings: Connection, view: CatalogView, name: str, limit: int = 10
) -> dict[str, Any]:
    """One placement's totals, and the items that were most surely raised and lowered.

    `scale` multiplies every loaded weight, and an item's `factor` comes on top of that.
    """
    placement = view.get(Placement, name)
    learn = placement.learn if placement and kind_of(placement) == "learn" else None
    with learned_data(settings) as (client, keys):
        run = keys.read_run(client, "learn", name)
        if not (run or learn):
            raise BadInput(f"{name!r} is not a placement that learns: see set-placement --learn")
        stored = StoredEvidence(keys, run) if run else None
        if stored:
            stored.refresh(client)
        clicks = _click_rates(client, keys).get(name, {})
    evidence = stored.evidence if stored else Evidence()
    posterior, totals = FactorPosterior.fit(*evidence.counts()), evidence.totals
    factors, spread = posterior.means / posterior.prior_mean, posterior.shapes**-0.5
    sureness = np.log(factors) / spread
    ranked = np.argsort(-sureness)

    def described(entry: int) -> dict[str, Any]:
        item, row = evidence.items[entry + 1], evidence.table[entry + 1]
        return {
            "item": item,
            "name": found.name if (found := view.get(Item, item)) else None,
            "factor": float(factors[entry]),
            "relative_error": float(spread[entry]),
            "shown": int(row[TIMES_SHOWN]),
            "bought": int(row[TIMES_BOUGHT]),
        }

    unsold = float(evidence.table[0, TIMES_BOUGHT])
    return {
        "placement": name,
        "learn": learn.fields() if learn else None,
        "answers": totals.answers,
        "purchases": totals.purchases,
        "purchase_rate": 1 - unsold / totals.answers if totals.answers else None,
        "click_rate": clicks.get("click_rate"),
        "newest_answer": totals.time or None,
        "scale": posterior.prior_mean,
        "items_tried": len(factors),
        "raised": [described(entry) for entry in ranked[:limit] if sureness[entry] > 0],
        "lowered": [described(entry) for entry in ranked[::-1][:limit] if sureness[entry] < 0],
    }


def reset(settings: Connection, name: str) -> None:
    """Forget everything, and count only the answers from now on."""
    with learned_data(settings) as (client, keys):
        while run := keys.read_run(client, "learn", name):
            if replace_run(client, keys, run, run.restarted(time())):
                return
    raise BadInput(f"no learner has counted anything for {name!r}, so there is nothing to reset")
