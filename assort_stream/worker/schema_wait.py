"""Holding back only the partitions whose next event waits for its Avro schema."""

import structlog

from assort_stream.errors import Unavailable
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.transport.delivery import Batch, Channel
from assort_stream.transport.records import Record
from assort_stream.transport.registry import RegistryDecoder

log = structlog.get_logger()


class SchemaWait:
    def __init__(self, decoder: RegistryDecoder) -> None:
        self._decoder = decoder
        self._held: Batch = {}  # each paused partition's next record
        self._logged: set[str] = set()
        self.reason: str | None = None  # why some partition is held back, if one is

    def poll(self, channel: Channel) -> Batch:
        """The next batch, with each partition cut short of any record that must wait."""
        self._release(channel)
        batch = {}
        for partition, records in channel.poll().items():
            waits = (at for at, record in enumerate(records) if self._must_wait(record))
            if (at := next(waits, None)) is not None:
                channel.pause(partition, records[at].offset)
                self._held[partition] = [records[at]]
            if ready := records[:at]:
                batch[partition] = ready
        return batch

    def _release(self, channel: Channel) -> None:
        for partition, records in list(self._held.items()):
            if not channel.is_paused(partition):  # after a rebalance, a rewind or a new channel
                del self._held[partition]
            elif not self._must_wait(records[0]):
                channel.rewind({partition: self._held.pop(partition)})
        if not self._held:
            self.reason = None
            self._logged.clear()

    def _must_wait(self, record: Record) -> bool:
        try:
            self._decoder.require_schema(record.value, MAX_MESSAGE_BYTES)
        except Unavailable as error:
            if (cause := str(error)) not in self._logged:
                self._logged.add(cause)
                self.reason = f"a partition is held back: {cause}"
                log.error("holding a partition back", partition=record.partition, cause=cause)
            return True
        return False
