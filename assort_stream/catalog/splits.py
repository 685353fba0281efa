"""Placements that split their visitors between arms."""

from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import blake2b
from itertools import accumulate

from assort_stream.messages.learning import Arm
from assort_stream.messages.updates import Placement


@dataclass(frozen=True, slots=True)
class SplitPlan:
    seed: str
    revision: str
    arms: tuple[Arm, ...]
    edges: tuple[float, ...]  # where each arm but the last ends, on the way from 0 to 1
    problems: Mapping[int, str]  # the arms that cannot be served, and why
    degraded: bool  # it is not wholly the placement that ops described


def revision_of(placement: Placement) -> str:
    """It changes with anything that decides who sees what, and so begins a new experiment."""
    arms = [(arm.placement, arm.items, arm.share) for arm in placement.split or ()]
    described = ascii((placement.seed or placement.id, arms))
    return blake2b(described.encode(), digest_size=6).hexdigest()


def splits_of(placements: Mapping[str, Placement]) -> dict[str, SplitPlan]:
    splits = {}
    for name, placement in placements.items():
        if not placement.split:
            continue
        problems = arm_problems(placement, placements)
        splits[name] = SplitPlan(
            placement.seed or name,
            revision_of(placement),
            placement.split,
            tuple(accumulate(arm.share for arm in placement.split[:-1])),
            problems,
            bool(problems or placement.unusable_fields),
        )
    return splits


def arm_problems(split: Placement, placements: Mapping[str, Placement]) -> dict[int, str]:
    problems = {}
    for number, arm in enumerate(split.split or ()):
        if arm.placement is None:
            continue
        if split.id in reachable(arm.placement, placements):
            problems[number] = f"the arm {arm.placement!r} leads back to {split.id!r}"
        elif arm.placement not in placements:
            problems[number] = f"the arm {arm.placement!r} is not a placement"
    return problems


def reachable(start: str, placements: Mapping[str, Placement]) -> set[str]:
    found, waiting = {start}, [start]
    while waiting:
        placement = placements.get(waiting.pop())
        arms = placement.split if placement and placement.split else ()
        new = {arm.placement for arm in arms if arm.placement} - found
        found |= new
        waiting += new
    return found
