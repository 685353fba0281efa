"""Which customer ids an experiment may go by."""

from collections.abc import Callable, Iterable
from typing import Any

from assort_stream.learner.step import Context
from assort_stream.messages.fields import customer_digest
from assort_stream.store.erasure import erasure_times
from assort_stream.store.guests import guests_among
from assort_stream.store.orders import OrderKeys


def real_customers(
    client: Any, context: Context, ids: Iterable[str | None]
) -> Callable[[str | None, float], str | None]:
    """For any of these ids and a time: the id, unless it is a placeholder or was erased since."""
    customers, keys = {each for each in ids if each}, OrderKeys(context.settings.prefix)
    void_until = dict.fromkeys(guests_among(client, context.settings, customers), float("inf"))
    if customers and client.exists(keys.erased):
        digests = {
            customer: customer_digest(customer) for customer in customers - void_until.keys()
        }
        erased = erasure_times(client, keys, list(digests.values()))
        void_until |= {name: erased[digest] for name, digest in digests.items() if digest in erased}
    return lambda name, time: name if name and time > void_until.get(name, -1) else None
