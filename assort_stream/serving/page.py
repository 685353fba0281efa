"""What a session says about its page, in the solver's terms."""

from collections.abc import Iterable

import numpy as np

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.messages.sessions import Session
from assort_stream.solver.probe import UNRESTRICTED, Restrictions

_NOTHING_FITS = Restrictions(candidates=np.empty(0, np.int32))


def restrictions_of(session: Session, snapshot: Snapshot) -> Restrictions:
    listed = session.candidates is not None or session.categories is not None
    if not (listed or session.require):
        if not (session.exclude or session.cart) and session.max_items is None:
            return UNRESTRICTED
        left_out = positions_in(session.exclude + session.cart, snapshot)
        return Restrictions(left_out, None, (), session.max_items)
    required = dict.fromkeys(session.require)
    require = positions_in(required, snapshot)
    if len(require) < len(required):
        return _NOTHING_FITS
    in_cart = [item for item in session.cart if item not in required]
    exclude, candidates = positions_in([*session.exclude, *in_cart], snapshot), None
    if session.candidates is not None:
        candidates = np.array(positions_in(dict.fromkeys(session.candidates), snapshot), np.int32)
    if session.categories is not None:
        categories = snapshot.categories
        if candidates is None:
            candidates = categories.members(session.categories)
        else:
            wanted = [categories.numbers.get(name, -1) for name in session.categories]
            candidates = candidates[np.isin(categories.of_items[candidates], wanted)]
    return Restrictions(exclude, candidates, require, session.max_items)


def positions_in(items: Iterable[str], snapshot: Snapshot) -> list[int]:
    """Of those items that the snapshot knows."""
    count, position_of = len(snapshot.prices), snapshot.vocabulary.positions.get
    return [position for item in items if (position := position_of(item, count)) < count]
