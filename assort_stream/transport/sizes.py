"""How large a record each output topic takes.

The worker must know beforehand: once the broker refuses one record, kafka-python fails the others
in flight with the same error, and nothing tells which was at fault.
"""

from assort_stream.settings import Connection
from assort_stream.transport import connect, topics
from assort_stream.transport.clients import SAFE_REQUEST_BYTES
from assort_stream.transport.options import passed_through

_LEAST_ASSUMED = 4_096
_FRAMING = 160  # a batch's header and a record's lengths, at their longest


def size_of(record: topics.Outgoing) -> int:
    _, key, value, headers = record
    size = _FRAMING + len(key or b"") + len(value or b"")
    for name, content in headers:
        size += len(name) + len(content)
    return size


class SizeLimits:
    def __init__(self, settings: Connection) -> None:
        self._settings = settings
        self._assumed = SAFE_REQUEST_BYTES  # for a topic whose settings this user may not read
        self.of: dict[str, int] = {}

    def refresh(self) -> None:
        settings = self._settings
        most = passed_through(settings).get("max_request_size", connect.MAX_REQUEST_BYTES)
        with connect.admin(settings) as admin, connect.kafka_faults("read the topics' limits"):
            for name in (settings.assortments, settings.dead_letters):
                stated = topics.setting(admin, name, "max.message.bytes", settings.connect_timeout)
                self.of[name] = min(stated or self._assumed, most)

    def note_failure(self, error: Exception) -> None:
        if "TooLarge" in repr(error):  # the client may have wrapped it in another error
            self._assumed = max(self._assumed // 2, _LEAST_ASSUMED)
