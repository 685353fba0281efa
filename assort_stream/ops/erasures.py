"""Who has been erased, as Redis and a prepared folder know it. Both hold digests, never ids."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path

from assort_stream.catalog.files import replace_file
from assort_stream.errors import Unavailable
from assort_stream.messages.fields import customer_digest
from assort_stream.ops.prepared import STAMP, read_notes
from assort_stream.store.erasure import erased_at
from assort_stream.store.records import ModelStore

ERASED = "erased.json"  # a digest -> when; it outlives a Redis that loses its data


def digest_of(customer: str) -> str:
    return customer_digest(customer).hex()


def erased_among(store: ModelStore, folder: Path, customers: Collection[str]) -> dict[str, float]:
    """When each of these was last erased, for those who were."""
    try:
        times = erased_at(store.connection, store.prefix, customers)
    except Unavailable as error:
        # A Redis user that was set up for release 0.2 may be confined to the models' keys.
        if "no permissions to access" not in str(error).lower():
            raise
        times = {}
    if noted := read_notes(folder / ERASED):
        for customer in customers:
            if at := noted.get(digest_of(customer)):
                times[customer] = max(at, times.get(customer, at))
    return times


def erased_from(folder: Path, erasures: Mapping[str, float]) -> set[str]:
    """Those whose records in the folder must not be loaded.

    A customer who has ordered again may have a record that a refresh fitted to those orders alone.
    """
    applied = read_notes(folder / STAMP).get("returned", {}) if erasures else {}
    return {name for name, at in erasures.items() if applied.get(digest_of(name), 0) < at}


def note_erasures(folder: Path, times: Mapping[str, float]) -> None:
    """Add digests and their times to the folder's list."""
    noted = read_notes(folder / ERASED)
    if newer := {digest: at for digest, at in times.items() if at > noted.get(digest, 0)}:
        replace_file(folder / ERASED, json.dumps(noted | newer).encode())
