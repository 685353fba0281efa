"""From the placement that a session asks for, through any splits, to what fills it."""

from bisect import bisect_right
from typing import NamedTuple

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.errors import BadInput
from assort_stream.messages.learning import Assignment
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import Placement
from assort_stream.serving.assignment import hash_visitor


class Route(NamedTuple):
    placement: str | None  # None where the arm is a fixed list, or nothing
    items: tuple[str, ...] = ()
    variant: str | None = None  # the arm of the split that was asked for
    experiments: list[Assignment] | None = None
    degraded: bool = False
    splits: tuple[Placement, ...] = ()  # those on the way, whose rules hold too

    @property
    def has_controls(self) -> bool:
        return bool(self.splits) and any(s.rules or s.skip_bought_days for s in self.splits)


def route_of(session: Session, snapshot: Snapshot, is_guest: bool = False) -> Route:
    """While a split has an arm that cannot be served, its experiment takes no visitor.

    That arm's visitors get the first arm that can be. Raises BadInput if none can.
    `is_guest` says that the session's customer id is a placeholder, which names nobody.
    """
    if (name := session.placement) not in snapshot.splits:
        return Route(name)
    visitor = session.visitor_id or (not is_guest and session.customer_id) or session.session_id
    variant, degraded = None, False
    experiments: list[Assignment] = []
    passed: tuple[Placement, ...] = ()
    while True:
        split, passed = snapshot.splits[name], (*passed, snapshot.placements[name])
        number = bisect_right(split.edges, hash_visitor(split.seed, visitor))
        if number in split.problems:
            working = [n for n in range(len(split.arms)) if n not in split.problems]
            if not working:
                raise BadInput(f"the split {name!r} has no arm to serve: {split.problems[number]}")
            number = working[0]
        if not split.problems:
            experiments.append({"split": name, "revision": split.revision, "arm": number})
        arm = split.arms[number]
        variant, degraded = variant or arm.variant, degraded or split.degraded
        if arm.placement is None or arm.placement not in snapshot.splits:
            items = arm.items or ()
            return Route(arm.placement, items, variant, experiments or None, degraded, passed)
        name = arm.placement
