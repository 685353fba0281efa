"""POST /v1/assortments: a batch of sessions is decoded, answered, and left for the outbox."""

from collections import Counter
from collections.abc import Sequence
from http import HTTPStatus
from secrets import token_hex
from threading import Event
from time import monotonic

import numpy as np
import structlog

from assort_stream.errors import BadInput, Unavailable
from assort_stream.messages import wire
from assort_stream.messages.base import Tally
from assort_stream.messages.sessions import Answer, Session, decode_session
from assort_stream.runtime.ignored import report_ignored
from assort_stream.serving.doubts import doubts_about
from assort_stream.settings import Settings
from assort_stream.store.source import Models
from assort_stream.transport.dead_letters import trace_of
from assort_stream.transport.outbox import Outbox
from assort_stream.transport.records import Outgoing
from assort_stream.transport.sizes import SizeLimits
from assort_stream.worker import metrics
from assort_stream.worker.api.batcher import Call
from assort_stream.worker.api.metrics import LATENCY
from assort_stream.worker.api.replies import (
    INTERNAL_ERROR,
    HttpReply,
    refusal,
    unavailable,
    warnings_of,
)
from assort_stream.worker.follower import Follower
from assort_stream.worker.responder import Responder

log = structlog.get_logger()

_FORMATS: tuple[wire.Format, ...] = ("json", "msgpack")


class Assortments:
    """Only one thread may call `reply_to`."""

    def __init__(
        self, settings: Settings, follower: Follower, models: Models, outbox: Outbox, warm: Event
    ) -> None:
        self._follower, self._models, self._outbox, self._warm = follower, models, outbox, warm
        self._responder = Responder(settings, models, SizeLimits(settings))
        self._encoders = {form: wire.encoder(form) for form in _FORMATS}
        self._topic, self._topic_format = settings.assortments, settings.output_format
        self._headers = [("content-type", wire.CONTENT_TYPES[settings.output_format])]

    def not_ready_reason(self) -> str | None:
        """An outage of Kafka is none: the last snapshot still answers."""
        if self._follower.snapshot is None or not self._warm.is_set():
            return f"starting: {self._follower.stale_reason or 'compiling the solver'}"
        return self._models.missing_reason

    def reply_to(self, calls: Sequence[Call]) -> list[HttpReply]:
        ignored: Tally = Counter()
        decoded = [_decode(call, ignored) for call in calls]
        report_ignored(ignored)
        sessions = [each for each in decoded if not isinstance(each, HttpReply)]
        good = [
            c for c, each in zip(calls, decoded, strict=True) if not isinstance(each, HttpReply)
        ]
        try:
            replies = iter(self._answer(good, sessions) if sessions else [])
        except Unavailable as error:
            replies = iter([unavailable(error)] * len(sessions))
        return [each if isinstance(each, HttpReply) else next(replies) for each in decoded]

    def _answer(self, calls: Sequence[Call], sessions: Sequence[Session]) -> list[HttpReply]:
        snapshot = self._follower.snapshot
        if snapshot is None or not self._warm.is_set():
            raise Unavailable(self.not_ready_reason() or "starting")
        degraded = self._follower.is_degraded or self._outbox.is_behind
        outcomes = self._responder.answer(sessions, snapshot, degraded)
        replies, records, answers = [], [], []
        spare_ids = token_hex(16 * len(calls))  # one system call for the batch
        for at, (call, session, outcome) in enumerate(zip(calls, sessions, outcomes, strict=True)):
            if isinstance(outcome, Answer):
                outcome.event_id = outcome.event_id or spare_ids[32 * at : 32 * at + 32]
                warnings = _warnings(call) if session.unusable_fields else []
                if not outcome.items:
                    warnings += doubts_about(session, snapshot)
                reply, record = self._encode(call, outcome, warnings)
                replies.append(reply)
                records.append(record)
                answers.append(outcome)
            elif isinstance(outcome, BadInput):
                replies.append(refusal(HTTPStatus.UNPROCESSABLE_ENTITY, outcome))
            else:
                log.error("cannot answer", exc_info=outcome)
                replies.append(INTERNAL_ERROR)
        self._outbox.add(records)
        metrics.count_answers(answers)
        LATENCY.observe(monotonic() - np.array([call.arrived_at for call in calls]))
        return replies

    def _encode(
        self, call: Call, answer: Answer, warnings: list[str]
    ) -> tuple[HttpReply, Outgoing]:
        fields, form = answer.fields(), _format_of(call.body)
        value = body = self._encoders[form](fields)
        if form != self._topic_format:
            value = self._encoders[self._topic_format](fields)
        if warnings:  # for the caller alone
            body = self._encoders[form](fields | {"warnings": warnings})
        headers = self._headers + trace_of(call) if call.headers else self._headers
        return HttpReply(200, body, form), (self._topic, answer.session_id.encode(), value, headers)


def _decode(call: Call, ignored: Tally) -> Session | HttpReply:
    try:
        return decode_session(call.body, ignored)
    except BadInput as error:
        return refusal(HTTPStatus.BAD_REQUEST, error)


def _warnings(call: Call) -> list[str]:
    """It is rare, so the session is decoded again, with a tally of its own."""
    ignored: Tally = Counter()
    decode_session(call.body, ignored)
    return warnings_of(ignored)


def _format_of(body: bytes) -> wire.Format:
    """By its first byte, as the decoder tells it: `curl -d` and others mislabel their JSON."""
    return "msgpack" if body[0] >> 4 == 8 or body[0] in b"\xde\xdf" else "json"
