"""Decoding customer records. It costs more than a solve, and a session sends many events."""

from math import inf
from time import monotonic

import structlog

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.messages.records import CustomerRecord
from assort_stream.models.weights import Customer

log = structlog.get_logger()

NOBODY = Customer.of(CustomerRecord.of({}), Vocabulary())
CORRUPT = Customer.of(CustomerRecord.of({}), Vocabulary())  # told from NOBODY by identity

_MAX_BYTES = 64 << 20
_BYTES_PER_ENTRY = 400


class CustomerDecoder:
    """Remembers records by their bytes, so what it returns is never older than what was read."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary, self._complained_at = vocabulary, -inf
        self._decoded: dict[bytes, Customer] = {}
        self._bytes = 0

    def decode(self, name: str, value: bytes) -> Customer:
        customer = self._decoded.get(value)
        if customer and customer.complete_below >= len(self._vocabulary.positions):
            return customer
        try:
            record = CustomerRecord.decode(value)
        except BadInput as error:
            if monotonic() - self._complained_at > 1:  # a broken pipeline breaks every record
                self._complained_at = monotonic()
                log.error("corrupt customer record", customer=name, cause=str(error))
            return CORRUPT
        customer = Customer.of(record, self._vocabulary)
        self._bytes += _BYTES_PER_ENTRY + len(value) + customer.overrides.nbytes
        if self._bytes > _MAX_BYTES:  # starting afresh costs one more decode for each live session
            self._decoded, self._bytes = {}, 0
        else:
            self._decoded[value] = customer
        return customer
