"""What a session asks for that no item has. It is no error, but most often a typo."""

from collections.abc import Iterable

from assort_stream.catalog.details import Details
from assort_stream.catalog.listing import Listing
from assort_stream.catalog.snapshot import Snapshot
from assort_stream.messages.attributes import OWN_FIELDS
from assort_stream.messages.sessions import Session

_CARD_FIELDS = frozenset(["id", *OWN_FIELDS, *Details._fields])
_LONGEST_NAME = 60


def doubts_about(session: Session, snapshot: Snapshot) -> list[str]:
    if not (session.where or session.include):
        return []
    included = (name for name in session.include if name not in _CARD_FIELDS)
    return [
        *(f"where: {line}" for line in unknown_attributes(session.where or (), snapshot.listing)),
        *(f"include: {line}" for line in unknown_attributes(included, snapshot.listing)),
    ]


def unknown_attributes(names: Iterable[str], listing: Listing) -> list[str]:
    def is_known(name: str) -> bool:
        column = listing.columns.get(name)
        return name in OWN_FIELDS or bool(column and len(column.entries))

    return [f"no item has the attribute {n[:_LONGEST_NAME]!r}" for n in names if not is_known(n)]
