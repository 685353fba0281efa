"""Placeholders such as "anonymous", which storefronts send as the customer id of every guest."""

from collections.abc import Iterable
from typing import Any

from assort_stream.settings import Connection
from assort_stream.store.records import record_key


def guests_among(client: Any, settings: Connection, customers: Iterable[str | None]) -> set[str]:
    """The placeholders among these ids, but for any that a model was loaded for."""
    placeholders = settings.placeholder_ids
    return {
        customer
        for customer in set(customers)
        if customer
        and customer.lower() in placeholders
        and not client.exists(record_key(settings.prefix, "customer", customer))
    }
