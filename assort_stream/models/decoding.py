"""Decoding customers' and items' records. That costs more than a solve, so results are kept."""

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.records import CustomerRecord, ItemRecord
from assort_stream.models.faults import Faults
from assort_stream.models.weights import SparseWeights

NO_RECORD = SparseWeights.of(CustomerRecord.of({}), Vocabulary())
UNUSABLE = SparseWeights.of(CustomerRecord.of({}), Vocabulary())  # equal, but another object

_MAX_BYTES = 64 << 20
_BYTES_PER_ENTRY = 500


class RecordDecoder:
    """Remembers records by their bytes, so what it returns is never older than what was read."""

    def __init__(
        self, kind: type[CustomerRecord | ItemRecord], vocabulary: Vocabulary, faults: Faults
    ) -> None:
        self._kind, self._vocabulary, self._faults = kind, vocabulary, faults
        self._title = "customer" if kind is CustomerRecord else "item"
        self._decoded: dict[bytes, SparseWeights] = {}
        self._bytes = 0

    def decode(self, name: str, value: bytes | BadInput) -> SparseWeights:
        if isinstance(value, BadInput):
            self._faults.note("wrong_type", self._title, name, str(value))
            return UNUSABLE
        decoded = self._decoded.get(value)
        if decoded and decoded.valid_up_to >= len(self._vocabulary.positions):
            return decoded
        try:
            record = self._kind.decode(value, self._faults.ignored)
        except BadInput as error:
            self._faults.note("corrupt", self._title, name, str(error))
            return UNUSABLE
        decoded = SparseWeights.of(record, self._vocabulary)
        self._bytes += _BYTES_PER_ENTRY + len(value) + 12 * len(record.weights)
        if self._bytes > _MAX_BYTES:  # starting afresh costs one more decode for each live session
            self._decoded, self._bytes = {}, 0
        else:
            self._decoded[value] = decoded
        return decoded
