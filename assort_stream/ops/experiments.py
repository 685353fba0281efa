"""An experiment's results, as plain data."""

from typing import Any

import numpy as np

from assort_stream.catalog.splits import arm_problems, revision_of
from assort_stream.errors import BadInput
from assort_stream.learner.experiments.results import SALE, Arrivals, Sales, analyse
from assort_stream.messages.learning import Arm
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.learned import learned_data
from assort_stream.settings import Connection
from assort_stream.store.keys import LearnedKeys, Run

_SALES_PER_TRIP = 20_000


def experiment(settings: Connection, view: CatalogView, name: str) -> dict[str, Any]:
    """Its arms, verdict and curve. A split that was taken down keeps its last results."""
    placements = view.placements()
    split = found if (found := placements.get(name)) and found.split else None
    with learned_data(settings) as (client, keys):
        run = keys.read_run(client, "split", name)
        if run and split and run.revision != revision_of(split):
            run = None  # no learner has seen the new arms yet
        arrivals, sales = _read(client, keys, run) if run else ({}, np.empty(0, SALE))
    arms = split.split if split else run and [Arm.of(arm) for arm in run.arms]
    if not arms:
        raise BadInput(f"{name!r} is not a placement with a split: see set-placement --arm")
    results = analyse(arms, arrivals, sales)
    for problem in arm_problems(split, placements).values() if split else ():
        results["verdict"].insert(0, f"No visitors are being added, since {problem}.")
    started = min((period for _, period in arrivals), default=None)
    return {"experiment": name, "running": split is not None, "started": started, **results}


def _read(client: Any, keys: LearnedKeys, run: Run) -> tuple[Arrivals, Sales]:
    """Sales first, so that every buyer is among the visitors."""
    pages, key = [], keys.history(run)
    for first in range(0, client.llen(key), _SALES_PER_TRIP):
        pages.append(b"".join(client.lrange(key, first, first + _SALES_PER_TRIP - 1)))
    arrivals = {}
    for field, count in client.hgetall(keys.arrivals(run)).items():
        arm, period = field.split(b":")
        arrivals[int(arm), float(period)] = int(count)
    return arrivals, np.frombuffer(b"".join(pages), SALE)
