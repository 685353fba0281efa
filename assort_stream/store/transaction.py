"""Writes to Redis that all happen, or none, and only if what they rest on is unchanged."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import msgpack
from redis.exceptions import OutOfMemoryError

from assort_stream.errors import Unavailable
from assort_stream.store.keys import LearnedKeys, Run

# WATCH would do for whole keys only, and learners share their hashes field by field.
_SCRIPT = """
local checks, writes = unpack(cmsgpack.unpack(ARGV[1]))
for number, check in ipairs(checks) do
    local command, key, fields, values = check[1], KEYS[check[2]], check[3], check[4]
    local found = command == "HMGET" and redis.call(command, key, unpack(fields))
    for at, value in ipairs(values) do
        local held
        if found then held = found[at] else held = redis.call(command, key, fields[at]) end
        if (held or "") ~= value then return number end
    end
end
for _, write in ipairs(writes) do
    redis.call(write[1], KEYS[write[2]], unpack(write[3]))
end
return 0
"""
# One packed argument and one packed reply cost the client far less than thousands of each.
_READ_SCRIPT = """
local command, fields, found = ARGV[1], cmsgpack.unpack(ARGV[2]), {}
for first = 1, #fields, 2000 do
    local last = math.min(first + 1999, #fields)
    local some = command == "HGET" and redis.call("HMGET", KEYS[1], unpack(fields, first, last))
    for at = first, last do
        if some then found[at] = some[at - first + 1] or ""
        else found[at] = redis.call(command, KEYS[1], fields[at]) or "" end
    end
end
return cmsgpack.pack(found)
"""
_MOST_ARGUMENTS = 2_000  # Lua unpacks at most 8,000. It is even, so that no pair is parted.

Value = str | bytes | int | float
_Check = tuple[str, int, list[Value], list[bytes]]  # a command, a key, its fields and their values


class Fenced(Exception):
    """Another process has moved on what this one was working from, which must be read again."""


class RedisFull(Unavailable):
    """Redis is at its `maxmemory`, and refused a transaction. Nothing of it was written."""


class Transaction:
    """Its keys must share a hash tag. One that `frees` memory runs even when Redis is full."""

    def __init__(self, *, frees: bool = False) -> None:
        self._frees = frees
        self._keys: dict[str, int] = {}
        self._fences: list[_Check] = []
        self._checks: list[_Check] = []
        self._writes: list[tuple[str, int, Sequence[Value]]] = []
        self._counts: list[Callable[[], object]] = []

    def fence(self, key: str, field: Value, value: Value | None) -> None:
        """Unless the hash's field has this value, `commit` raises Fenced."""
        self._fences.append(("HMGET", self._number(key), [_bytes(field)], [_bytes(value)]))

    def expect(self, key: str, wanted: Mapping[Any, Value | None], command: str = "HMGET") -> None:
        """Unless the command gives each field its value, `commit` returns False."""
        fields = list(wanted)
        values = [
            (v or b"") if v is None or type(v) is bytes else _bytes(v) for v in wanted.values()
        ]
        for first in range(0, len(fields), _MOST_ARGUMENTS):
            part = slice(first, first + _MOST_ARGUMENTS)
            self._checks.append((command, self._number(key), fields[part], values[part]))

    def write(self, command: str, key: str, arguments: Sequence[Value]) -> None:
        """Many arguments are spread over several commands, and none make no command.

        A number passes through a double, so an integer must be below 2^53.
        """
        number = self._number(key)
        for first in range(0, len(arguments), _MOST_ARGUMENTS):
            self._writes.append((command, number, arguments[first : first + _MOST_ARGUMENTS]))

    def delete(self, key: str) -> None:
        self._writes.append(("UNLINK", self._number(key), []))

    def on_commit(self, count: Callable[[], object]) -> None:
        """Call this once it is written, as a metric must be."""
        self._counts.append(count)

    def commit(self, client: Any) -> bool:
        """Whether it was written. Raises Fenced or RedisFull."""
        writes = self._writes
        if self._frees and writes:  # a full Redis judges a script by its first write
            writes = [("DEL", self._number(f"{next(iter(self._keys))}:none"), []), *writes]
        # Redis's msgpack predates the binary type, and its strings are bytes.
        plan = msgpack.packb([self._fences + self._checks, writes], use_bin_type=False, default=str)
        try:
            failed: int = client.eval(_SCRIPT, len(self._keys), *self._keys, plan)
        except OutOfMemoryError:
            raise RedisFull("Redis has reached its maxmemory") from None
        if 0 < failed <= len(self._fences):
            raise Fenced
        for count in () if failed else self._counts:
            count()
        return not failed

    def _number(self, key: str) -> int:
        return self._keys.setdefault(key, len(self._keys) + 1)


def read_many(
    client: Any, key: str, fields: Sequence[str | bytes], command: str = "HGET"
) -> list[bytes]:
    """Each field's value, which is empty where there is none."""
    if not fields:
        return []
    packed = client.eval(_READ_SCRIPT, 1, key, command, msgpack.packb(fields, use_bin_type=False))
    return list(msgpack.unpackb(packed, raw=True))


def replace_run(client: Any, keys: LearnedKeys, old: Run | None, new: Run) -> bool:
    """Begin a run, and delete all of the old one. False if that was no longer the current run."""
    transaction = Transaction(frees=True)
    transaction.expect(keys.runs, {new.name: old.encode() if old else None})
    transaction.write("HSET", keys.runs, [new.name, new.encode()])
    for key in keys.all_of(old) if old else ():
        transaction.delete(key)
    return transaction.commit(client)


def _bytes(value: Value | None) -> bytes:
    if isinstance(value, bytes):
        return value
    return b"" if value is None else str(value).encode()
