"""Erasing a customer, and who has been erased. Redis and a folder keep digests, never ids."""

import json
from collections.abc import Collection, Mapping
from contextlib import closing
from pathlib import Path

from assort_stream.catalog.files import replace_file
from assort_stream.client.client import Client
from assort_stream.errors import Unavailable
from assort_stream.messages.fields import customer_digest, customer_key
from assort_stream.ops.prepared import STAMP, read_notes
from assort_stream.settings import Connection
from assort_stream.store.erasure import erased_at
from assort_stream.store.records import ModelStore
from assort_stream.transport import connect, topics

ERASED = "erased.json"  # a digest -> when; it outlives a Redis that loses its data
_DAY_MS = 86_400_000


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


def erase(settings: Connection, customer: str) -> None:
    """From Redis, and with a note on the feedback topic for whoever replays it."""
    with Client(**{name: getattr(settings, name) for name in Connection.model_fields}) as client:
        client.erase(customer)
    if "@" in customer:  # release 0.2 stored an address in whatever case the export had it
        with closing(ModelStore.open(settings)) as store:
            key, names = customer_key(customer), list(store.names("customer"))
            store.write(("customer", name, None) for name in names if customer_key(name) == key)


def retentions(settings: Connection) -> dict[str, str]:
    """For each topic that may hold a customer's id, how long it keeps a record, in words."""
    names = (settings.sessions, settings.assortments, settings.feedback, settings.dead_letters)
    with connect.admin(settings) as admin, connect.kafka_faults("read the topics' settings"):
        return {
            name: _retention(topics.configs(admin, name, settings.connect_timeout))
            for name in names
        }


def _retention(configs: Mapping[str, str | None]) -> str:
    """Kafka drops whole segments, so a record outlives the retention by up to a segment's span."""
    if not configs.get("retention.ms"):
        return "the broker does not say for how long"
    kept = int(configs["retention.ms"] or 0) / _DAY_MS
    if kept < 0 or "delete" not in (configs.get("cleanup.policy") or "delete"):
        return "for ever, until it is given a retention"
    longest = kept + int(configs.get("segment.ms") or 0) / _DAY_MS
    return f"{kept:.3g} days" + (f", and at most about {longest:.3g}" if longest > kept else "")
