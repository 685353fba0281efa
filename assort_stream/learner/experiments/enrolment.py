"""Who is a visitor of an experiment, and in which arm, whatever order their answers come in."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from assort_stream.store.experiments import COOKIE_LINK, ENROLMENT, NOBODY, Identity


class Arrival(NamedTuple):
    """An answer of a split."""

    time: float
    arm: int
    who: Identity


class Enrolments:
    """The rows that some answers touch: as they were read, and as those answers leave them.

    A visitor belongs to the arm of their earliest answer. A guest whose session signs in becomes
    one visitor with whoever signed in. An absent row is empty.
    """

    def __init__(
        self, arrivals: Sequence[Arrival], read: Callable[[list[bytes]], Iterable[bytes]]
    ) -> None:
        fields = list({field for each in arrivals for field in _fields_of(each.who)})
        self.before = dict(zip(fields, read(fields), strict=True))
        owners = list({self.before[each.who.link] for each in arrivals} - {b"", *fields})
        self.before |= zip(owners, read(owners), strict=True)
        self.rows = dict(self.before)
        self.mixed: set[bytes] = set()  # the visitors who were found in a second arm
        self.merged: dict[bytes, bytes] = {}  # whom each guest turned out to be
        self.tally = Counter[bytes]()  # enrolments made, less those that were replaced
        for arrival in sorted(arrivals):
            self._add(arrival)

    def _add(self, arrival: Arrival) -> None:
        (time, arm, who), rows = arrival, self.rows
        known = who.customer if who.cookie == NOBODY else who.cookie
        if known == NOBODY:
            self._enrol(rows[who.link] or who.guest, ENROLMENT.pack(arm, time))
            return
        self._enrol(known, ENROLMENT.pack(arm, time))
        rows[who.link] = rows[who.link] or known
        if as_guest := rows[who.guest]:
            rows[who.guest], self.merged[who.guest] = b"", known
            self.tally[as_guest] -= 1
            self._enrol(known, as_guest)
        if NOBODY not in (who.cookie, who.customer):
            link = rows[who.cookie_field]
            if not link or time < COOKIE_LINK.unpack(link)[1]:
                rows[who.cookie_field] = COOKIE_LINK.pack(who.cookie, time)

    def _enrol(self, visitor: bytes, new: bytes) -> None:
        if old := self.rows[visitor]:
            (old_arm, old_time), (arm, time) = ENROLMENT.unpack(old), ENROLMENT.unpack(new)
            if arm != old_arm:
                self.mixed.add(visitor)
            if (old_time, old_arm) <= (time, arm):
                return
            self.tally[old] -= 1
        self.rows[visitor] = new
        self.tally[new] += 1


def _fields_of(who: Identity) -> list[bytes]:
    fields = [who.link, who.guest]
    if who.cookie != NOBODY:
        fields += [who.cookie] if who.customer == NOBODY else [who.cookie, who.cookie_field]
    elif who.customer != NOBODY:
        fields.append(who.customer)
    return fields
