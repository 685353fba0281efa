"""Decoding customers' and items' records, a batch at a time. Results are kept."""

from collections.abc import Sequence

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.limits import MAX_RELATED_BYTES
from assort_stream.messages.records import CustomerRecord, ItemRecord, Stored
from assort_stream.models.faults import Faults
from assort_stream.models.packed import PackedReader
from assort_stream.models.weights import SparseWeights

NO_RECORD = SparseWeights.of(CustomerRecord.of({}), Vocabulary())
UNUSABLE = SparseWeights.of(CustomerRecord.of({}), Vocabulary())  # equal, but another object

_MAX_BYTES = 64 << 20
_BYTES_PER_ENTRY = 500


class RecordDecoder:
    """Remembers records by their bytes, so what it returns is never older than what was read."""

    def __init__(
        self, kind: type[CustomerRecord | ItemRecord], reader: PackedReader, faults: Faults
    ) -> None:
        self._kind, self._reader, self._faults = kind, reader, faults
        self._title = "customer" if kind is CustomerRecord else "item"
        self._decoded: dict[bytes, SparseWeights] = {}
        self._bytes = 0

    def decode_all(
        self, names: Sequence[str], values: Sequence[Stored]
    ) -> dict[str, SparseWeights]:
        """The record under each name that has a key."""
        found: dict[str, SparseWeights] = {}
        new: dict[str, bytes] = {}
        known, remembered = len(self._reader.vocabulary.positions), self._decoded.get
        for name, value in zip(names, values, strict=True):
            if isinstance(value, bytes):
                if (decoded := remembered(value)) and decoded.valid_up_to >= known:
                    found[name] = decoded
                else:
                    new[name] = value
            elif value is not None:
                self._faults.note("wrong_type", self._title, name, str(value))
                found[name] = UNUSABLE
        if new:
            # The reader's working space is several times its input, so it gets no large record.
            small = [value if len(value) <= MAX_RELATED_BYTES else b"" for value in new.values()]
            read = self._reader.read(small, with_scale=self._kind is CustomerRecord)
            for (name, value), decoded in zip(new.items(), read, strict=True):
                found[name] = decoded = decoded or self._decode_any(name, value)
                if decoded is not UNUSABLE:
                    self._remember(value, decoded)
        return found

    def _decode_any(self, name: str, value: bytes) -> SparseWeights:
        try:
            record = self._kind.decode(value, self._faults.ignored)
        except BadInput as error:
            self._faults.note("corrupt", self._title, name, str(error))
            return UNUSABLE
        return SparseWeights.of(record, self._reader.vocabulary)

    def _remember(self, value: bytes, decoded: SparseWeights) -> None:
        self._bytes += _BYTES_PER_ENTRY + len(value) + 12 * len(decoded.weights)
        if self._bytes > _MAX_BYTES:  # starting afresh costs one more decode for each live session
            self._decoded, self._bytes = {}, 0
        else:
            self._decoded[value] = decoded
