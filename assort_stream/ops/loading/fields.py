"""Merging the folder's version of an entity with the live one, field by field.

A field follows the folder while its live value is the one that the last load meant it to have.
Otherwise ops have changed it, and it stays. A version is a digest of each field's name and value.
"""

from contextlib import suppress
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import msgpack

from assort_stream.errors import BadInput
from assort_stream.messages.updates import Placement, Update, encode_update, stated, update_of
from assort_stream.store.ledger import Versions

READY_PLACEMENTS = ("for-you", "discover", "similar", "bundle")
FieldPath = tuple[str, ...]
Flat = dict[FieldPath, Any]

_NESTED = ("attributes", "capacity", "fallback")  # each of their entries is a field of its own
_NO_FIELDS = ("type", "id", "loaded")
_NAME_BYTES, _VALUE_BYTES = 4, 6


def flat(update: Update) -> Flat:
    fields: Flat = {}
    for name, value in stated(update).items():
        if name in _NESTED:
            fields[(name,)] = {}
            fields |= {(name, inner): each for inner, each in value.items()}
        elif name not in _NO_FIELDS:
            fields[(name,)] = value
    return fields


def version_of(fields: Flat) -> bytes:
    """Never empty, even with no field."""
    pairs = (_name_digest(path) + _value_digest(value) for path, value in fields.items())
    return b"".join(sorted(pairs)) + b"."


def changed_by_ops(live: Flat, wanted: Flat, versions: Versions) -> list[FieldPath]:
    """The fields in which the live entity is neither the folder's nor what a load wrote."""
    known = [_digests(version) for version in versions]
    changed = []
    for path in live | wanted:
        value = _value_digest(live[path]) if path in live else None
        is_ours = any(each.get(_name_digest(path)) == value for each in known)
        if live.get(path) != wanted.get(path) and not is_ours:
            changed.append(path)
    return changed


def merged(live: Update, wanted: Update, kept: list[FieldPath]) -> Update:
    """The folder's entity with these fields as they are live; or the live one, if they clash."""
    theirs = flat(live)
    chosen = {path: value for path, value in flat(wanted).items() if path not in kept}
    chosen |= {path: theirs[path] for path in kept if path in theirs}
    fields = {name: value for name, value in stated(live).items() if name in _NO_FIELDS}
    for (name, *inner), value in sorted(chosen.items(), key=lambda field: len(field[0])):
        if not inner:
            fields[name] = value
        elif name in fields:
            fields[name][inner[0]] = value
    with suppress(BadInput):
        update = update_of(msgpack.unpackb(msgpack.packb(fields)), strict=True)
        encode_update(update)
        return update
    return live


def signed(update: Update) -> Update:
    """A ready placement carries a digest of its settings, by which release 0.2 tells a change."""
    if not (isinstance(update, Placement) and update.id in READY_PLACEMENTS):
        return update
    _, value = encode_update(update.model_copy(update={"loaded": None}))
    return update.model_copy(update={"loaded": blake2b(value or b"", digest_size=6).hexdigest()})


def _digests(version: bytes) -> dict[bytes, bytes]:
    size = _NAME_BYTES + _VALUE_BYTES
    pairs = (version[at : at + size] for at in range(0, len(version) - 1, size))
    return {pair[:_NAME_BYTES]: pair[_NAME_BYTES:] for pair in pairs}


@lru_cache(1_024)
def _name_digest(path: FieldPath) -> bytes:
    return blake2b(msgpack.packb(path), digest_size=_NAME_BYTES).digest()


def _value_digest(value: Any) -> bytes:
    if isinstance(value, dict):  # another client may write a map's keys in another order
        value = sorted((key, _value_digest(each)) for key, each in value.items())
    return blake2b(msgpack.packb(value), digest_size=_VALUE_BYTES).digest()
