"""POST /v1/feedback: a batch of messages is validated, and accepted once the broker has it."""

from collections import Counter
from collections.abc import Sequence
from http import HTTPStatus

from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages import wire
from assort_stream.messages.base import Tally
from assort_stream.messages.feedback import decode_feedback, encode_feedback
from assort_stream.runtime.ignored import report_ignored
from assort_stream.settings import Connection
from assort_stream.transport.dead_letters import trace_of
from assort_stream.transport.publisher import Publisher, Raw
from assort_stream.worker.api.batcher import Call
from assort_stream.worker.api.replies import HttpReply, refusal, unavailable, warnings_of

_LARGE_BYTES = 64 << 10


class FeedbackRelay:
    """It connects at the first message, so a shop that sends none needs no feedback topic."""

    def __init__(self, settings: Connection) -> None:
        self._topic, self._timeout = settings.feedback, settings.connect_timeout
        self._publisher = Publisher(settings)

    def reply_to(self, calls: Sequence[Call]) -> list[HttpReply]:
        replies: dict[int, HttpReply] = {}
        warnings: dict[int, list[str]] = {}
        together: list[Raw] = []
        for number, call in enumerate(calls):
            ignored: Tally = Counter()
            try:
                key, value = encode_feedback(decode_feedback(call.body, ignored))
            except BadInput as error:
                replies[number] = refusal(HTTPStatus.BAD_REQUEST, error)
                continue
            report_ignored(ignored)
            warnings[number] = warnings_of(ignored)
            if len(value) > _LARGE_BYTES:  # if the broker refuses it, it must fail no other
                replies[number] = self._send([(key, value, trace_of(call))])
            else:
                together.append((key, value, trace_of(call)))
        shared = self._send(together)
        return [_warned(replies.get(n, shared), warnings.get(n)) for n in range(len(calls))]

    def close(self) -> None:
        self._publisher.close()

    def _send(self, records: list[Raw]) -> HttpReply:
        try:
            if records:
                self._publisher.send(self._topic, records, self._timeout)
        except Unavailable as error:
            return unavailable(error)
        return HttpReply(HTTPStatus.ACCEPTED)


def _warned(reply: HttpReply, warnings: list[str] | None) -> HttpReply:
    if warnings and reply.status == HTTPStatus.ACCEPTED:
        return reply._replace(body=wire.encode({"warnings": warnings}, "json"))
    return reply
