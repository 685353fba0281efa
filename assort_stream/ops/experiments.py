"""The experiments that run or have ended, and their results, as plain data."""

from math import inf
from time import time
from typing import Any

from assort_stream.catalog.splits import arm_problems, revision_of
from assort_stream.errors import BadInput
from assort_stream.learner.experiments.books import arms_of, no_results, results_of
from assort_stream.messages.updates import Placement
from assort_stream.ops.catalog_view import CatalogView
from assort_stream.ops.charts import moment
from assort_stream.ops.learned import learned_data
from assort_stream.settings import Connection
from assort_stream.store.experiments import (
    Experiment,
    all_experiments,
    read_archive,
    stage_deletion,
)
from assort_stream.store.keys import LearnedKeys
from assort_stream.store.transaction import Transaction, replace_run

_STALE_SECONDS = 60


def list_experiments(
    settings: Connection, view: CatalogView, name: str | None = None
) -> list[dict[str, Any]]:
    """Those of one split, or of all, that a learner has counted. The newest come first."""
    placements = view.placements()
    with learned_data(settings) as (client, keys):
        found = [e for e in all_experiments(client, keys) if name in (None, e.run.placement)]
    return [
        _heading(each, placements.get(each.run.placement))
        | {"since": each.run.since or None, "variants": [a.variant for a in arms_of(each.run)]}
        for each in found
    ]


def experiment(
    settings: Connection, view: CatalogView, name: str, which: str | None = None
) -> dict[str, Any]:
    """Its arms, verdict and curve. `which` is an id from the list; by default it is the newest."""
    placements = view.placements()
    split = placement if (placement := placements.get(name)) and placement.split else None
    with learned_data(settings) as (client, keys):
        found = next(iter(_matching(client, keys, name, which)), None)
        if found and (which or not split or _is_running(found, split)):
            final = {each.id: results for each, results in read_archive(client, keys)}
            results = _heading(found, split) | (
                final.get(found.id) or results_of(client, keys, found)
            )
            results["counted_until"] = None if found.id in final else _read_to(client, keys, found)
        elif split and split.split:  # no learner has seen these arms yet
            heading = {"experiment": name, "id": None, "running": True, "ended": None}
            results = heading | no_results(split.split) | {"counted_until": None}
        else:
            raise BadInput(f"{name!r} is not a placement with a split: see set-placement --arm")
    for problem in arm_problems(split, placements).values() if split and results["running"] else ():
        results["verdict"].insert(0, f"No visitors are being added, since {problem}.")
    results["verdict"] += _cautions(results)
    return results


def reset_experiment(settings: Connection, name: str) -> None:
    """Delete the newest experiment's results. If its split is in place, it counts afresh."""
    with learned_data(settings) as (client, keys):
        while found := _matching(client, keys, name, None):
            if (newest := found[0]).until < inf:
                _delete(client, keys, [newest])
                return
            if replace_run(client, keys, newest.run, newest.run.restarted(time())):
                return
    raise BadInput(f"no learner has counted anything for {name!r}, so there is nothing to reset")


def delete_ended(settings: Connection, name: str, which: str | None = None) -> int:
    """Delete one ended experiment of a split, or all. Returns how many there were."""
    with learned_data(settings) as (client, keys):
        if not (ended := [e for e in _matching(client, keys, name, which) if e.until < inf]):
            raise BadInput(f"{name!r} has no such ended experiment: see `experiment --list`")
        _delete(client, keys, ended)
    return len(ended)


def _delete(client: Any, keys: LearnedKeys, ended: list[Experiment]) -> None:
    transaction = Transaction(frees=True)
    for each in ended:
        stage_deletion(transaction, keys, each.run)
    transaction.commit(client)


def _matching(client: Any, keys: LearnedKeys, name: str, which: str | None) -> list[Experiment]:
    found = [e for e in all_experiments(client, keys) if e.run.placement == name]
    if which and not (found := [each for each in found if each.id == which]):
        raise BadInput(f"{name!r} has no experiment {which!r}: see `experiment --list`")
    return found


def _is_running(found: Experiment, split: Placement | None) -> bool:
    return bool(split and found.until == inf and found.run.revision == revision_of(split))


def _heading(found: Experiment, split: Placement | None) -> dict[str, Any]:
    return {
        "experiment": found.run.placement,
        "id": found.id,
        "running": _is_running(found, split),
        "ended": None if found.until == inf else found.until,
    }


def _read_to(client: Any, keys: LearnedKeys, found: Experiment) -> float | None:
    """The time up to which learners have read both the answers and the feedback."""
    states = (client.hgetall(key) for key in (keys.state(found.run), keys.feedback))
    times = [float(at) for state in states for name, at in state.items() if name[:6] == b"until:"]
    return min(times, default=0.0) or None


def _cautions(results: dict[str, Any]) -> list[str]:
    """What the figures leave out."""
    cautions, until = [], results["counted_until"]
    if mixed := results["mixed_visitors"]:
        cautions.append(
            f"{mixed:,} visitor(s) were seen in more than one arm, and count in their first. "
            "That shrinks any difference. Send a `visitor_id` that stays the same across a login."
        )
    counts = {kind: results[f"{kind}s_given_up"] for kind in ("order", "refund", "answer")}
    if lost := [f"{count:,} {kind}(s)" for kind, count in counts.items() if count]:
        cautions.append(
            f"{' and '.join(lost)} were given up, since the experiment had reached "
            "ASSORT_LEARNER_MAX_ENTRIES. They are not in these figures."
        )
    if until and until < (results["ended"] or time() - _STALE_SECONDS):
        cautions.append(
            f"These figures are whole only up to {moment(until)}. No learner is running, or it "
            "is behind, or an open Kafka transaction holds it up."
        )
    return cautions
