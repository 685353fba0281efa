"""The segments that the worker holds in memory."""

import zlib
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from threading import Lock

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import SegmentRecord
from assort_stream.models.faults import Faults
from assort_stream.models.weights import Segment

_BYTES_PER_ENTRY = 1_500
_MOST_ABSENT = (
    2_000  # names with no record; kept apart, so that made-up names cannot evict real ones
)


@dataclass(frozen=True, slots=True)
class Entry:
    """What is known of one name. Where the record is faulty, `segment` is its last good state."""

    segment: Segment | None = None
    faulty: bool = False
    fingerprint: tuple[int, int] | None = None


ABSENT = Entry()


class SegmentCache:
    """Least recently used first, within a memory bound. The default segment always stays."""

    def __init__(self, vocabulary: Vocabulary, max_bytes: int, faults: Faults) -> None:
        self._vocabulary, self._max_bytes = vocabulary, max_bytes
        self._faults = faults
        self._held: OrderedDict[str, Entry] = OrderedDict()
        self._absent: OrderedDict[str, Entry] = OrderedDict()
        self._lock = Lock()
        self.size_in_bytes = 0

    def look_up(self, names: Iterable[str]) -> dict[str, Entry]:
        found = {}
        with self._lock:
            for name in names:
                for entries in (self._held, self._absent):
                    if name in entries:
                        entries.move_to_end(name)
                        found[name] = entries[name]
        return found

    def entries(self) -> dict[str, Entry]:
        with self._lock:
            return {**self._absent, **self._held}

    def put(self, name: str, value: bytes | BadInput | None, keep_if_gone: bool = False) -> Entry:
        """Take in what Redis holds under a name. An unchanged record is not decoded again."""
        old = self._held.get(name, ABSENT)
        if value is None:
            new = (
                replace(old, faulty=True, fingerprint=None)
                if keep_if_gone and old.segment
                else ABSENT
            )
        else:
            new = self._decode(name, value, old)
        with self._lock:
            (self._held if new is ABSENT else self._absent).pop(name, None)
            (self._absent if new is ABSENT else self._held)[name] = new
            if len(self._absent) > _MOST_ABSENT:
                self._absent.popitem(last=False)
        if new is not old:
            self.trim()
        return new

    def trim(self) -> None:
        with self._lock:
            sizes = {
                name: _BYTES_PER_ENTRY + (entry.segment.size_in_bytes if entry.segment else 0)
                for name, entry in self._held.items()
            }
            total = sum(sizes.values())
            for name, size in sizes.items():
                if total <= self._max_bytes:
                    break
                if name != DEFAULT:
                    del self._held[name]
                    total -= size
            self.size_in_bytes = total

    def _decode(self, name: str, value: bytes | BadInput, old: Entry) -> Entry:
        fingerprint = (len(value), zlib.crc32(value)) if isinstance(value, bytes) else (-1, 0)
        if fingerprint == old.fingerprint:
            return old
        try:
            if isinstance(value, BadInput):
                raise value
            record = SegmentRecord.decode(value, self._faults.ignored)
        except BadInput as error:
            self._faults.note(
                "wrong_type" if error is value else "corrupt", "segment", name, str(error)
            )
            return Entry(old.segment, True, fingerprint)
        return Entry(Segment(name, record, self._vocabulary), False, fingerprint)
