"""Decoding the records that are read for each batch. Results are kept."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput, one_line
from assort_stream.limits import MAX_RELATED_BYTES
from assort_stream.messages.records import BoughtRecord, CustomerRecord, ItemRecord, Stored
from assort_stream.models.faults import Faults
from assort_stream.models.packed import PackedReader
from assort_stream.models.purchases import PurchaseRecord
from assort_stream.models.weights import Purchases, SparseWeights

NO_RECORD = SparseWeights.of(CustomerRecord.of({}), Vocabulary())
UNUSABLE = SparseWeights.of(CustomerRecord.of({}), Vocabulary())  # equal, but another object
UNUSABLE_PURCHASES = Purchases()

_Decoded = TypeVar("_Decoded", SparseWeights, Purchases)

_MAX_BYTES = 64 << 20
_BYTES_PER_ENTRY = 500


class _CachingDecoder(ABC, Generic[_Decoded]):
    """Remembers records by their bytes, so what it returns is never older than what was read."""

    _unusable: _Decoded

    def __init__(self, title: str, vocabulary: Vocabulary, faults: Faults) -> None:
        self._title, self._vocabulary, self._faults = title, vocabulary, faults
        self._decoded: dict[bytes, _Decoded] = {}
        self._bytes = 0

    def decode_all(self, names: Sequence[str], values: Sequence[Stored]) -> dict[str, _Decoded]:
        """The record under each name that has a key."""
        found: dict[str, _Decoded] = {}
        new: dict[str, bytes] = {}
        known, remembered = len(self._vocabulary.positions), self._decoded.get
        for name, value in zip(names, values, strict=True):
            if isinstance(value, bytes):
                if (decoded := remembered(value)) and decoded.valid_up_to >= known:
                    found[name] = decoded
                else:
                    new[name] = value
            elif value is not None:
                self._faults.note("wrong_type", self._title, name, str(value))
                found[name] = self._unusable
        if new:
            read = self._read_plain(list(new.values()))
            for (name, value), decoded in zip(new.items(), read, strict=True):
                try:
                    found[name] = decoded = decoded or self._decode(value)
                    self._remember(value, decoded)
                except BadInput as error:
                    self._faults.note("corrupt", self._title, name, str(error))
                    found[name] = self._unusable
        return found

    def _read_plain(self, values: list[bytes]) -> Sequence[_Decoded | None]:
        """A faster way for many records at once. None stands for one that it leaves."""
        return [None] * len(values)

    @abstractmethod
    def _decode(self, value: bytes) -> _Decoded:
        """Raises BadInput."""

    def _remember(self, value: bytes, decoded: _Decoded) -> None:
        self._bytes += _BYTES_PER_ENTRY + len(value) + 12 * len(decoded.positions)
        if self._bytes > _MAX_BYTES:  # starting afresh costs one more decode for each live session
            self._decoded, self._bytes = {}, 0
        else:
            self._decoded[value] = decoded


class RecordDecoder(_CachingDecoder[SparseWeights]):
    """For customers' records, or for items'."""

    _unusable = UNUSABLE

    def __init__(
        self, kind: type[CustomerRecord | ItemRecord], reader: PackedReader, faults: Faults
    ) -> None:
        title = "customer" if kind is CustomerRecord else "item"
        super().__init__(title, reader.vocabulary, faults)
        self._kind, self._reader = kind, reader

    def _read_plain(self, values: list[bytes]) -> Sequence[SparseWeights | None]:
        # The reader's working space is several times its input, so it gets no large record.
        small = [value if len(value) <= MAX_RELATED_BYTES else b"" for value in values]
        return self._reader.read(small, with_scale=self._kind is CustomerRecord)

    def _decode(self, value: bytes) -> SparseWeights:
        return SparseWeights.of(self._kind.decode(value, self._faults.ignored), self._vocabulary)


class BoughtDecoder(_CachingDecoder[Purchases]):
    """For what `load` wrote of a customer's purchases in the log."""

    _unusable = UNUSABLE_PURCHASES

    def _decode(self, value: bytes) -> Purchases:
        times = BoughtRecord.decode(value, self._faults.ignored).last_bought
        return Purchases.of(times, list(times.values()), self._vocabulary)


class PurchasesDecoder(_CachingDecoder[Purchases]):
    """For what a learner wrote of a customer's purchases on the feedback topic."""

    _unusable = UNUSABLE_PURCHASES

    def _decode(self, value: bytes) -> Purchases:
        try:
            record = PurchaseRecord(value)
            return Purchases.of(record.items, record.times, self._vocabulary)
        except (ValueError, TypeError) as error:
            raise BadInput(f"no learner wrote it: {one_line(error)}") from None
