"""How old the model in service is."""

from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import Any

from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord
from assort_stream.settings import Connection
from assort_stream.store.ledger import Ledger
from assort_stream.store.orders import orders_since
from assort_stream.store.records import ModelStore

_LAST_SECOND = 253_402_300_799  # of the year 9999


def status(settings: Connection) -> dict[str, Any]:
    with closing(ModelStore.open(settings)) as store:
        return status_in(store)


def status_in(store: ModelStore) -> dict[str, Any]:
    """`model` is None if none is loaded. In it, what is not known is None."""
    record = default_segment(store)
    through = record.fit.through if record and record.fit else None
    loaded_at = Ledger(store.connection, store.prefix).loaded_at()
    is_dated = through is not None and 0 < through <= _LAST_SECOND
    model = {
        # A log that has only dates reaches to the midnight that ends its last day.
        "fitted_through": f"{_moment(through - 1e-3):%Y-%m-%d}" if through and is_dated else None,
        "loaded_at": f"{_moment(loaded_at):%Y-%m-%dT%H:%M:%SZ}" if loaded_at else None,
    }
    return {
        "model": model if record else None,
        "orders_since_fit": orders_since(store.connection, store.prefix, through),
    }


def default_segment(store: ModelStore) -> SegmentRecord | None:
    """None if Redis has none that a worker could use."""
    ((_, value),) = store.segments([DEFAULT])
    with suppress(BadInput):
        if isinstance(value, bytes):
            return SegmentRecord.decode(value)
    return None


def utc_text(seconds: float) -> str:
    return f"{_moment(seconds):%Y-%m-%d %H:%M} UTC"


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
