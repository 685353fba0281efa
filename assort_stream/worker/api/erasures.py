"""DELETE /v1/customers/{id}: each customer is forgotten before the reply."""

from collections.abc import Sequence
from http import HTTPStatus

from assort_stream.erasure import checked_customer, erase_customer
from assort_stream.errors import BadInput, Unavailable
from assort_stream.settings import Connection
from assort_stream.transport.publisher import Publisher
from assort_stream.worker.api.batcher import Call
from assort_stream.worker.api.replies import HttpReply, refusal, unavailable


class Erasures:
    def __init__(self, settings: Connection) -> None:
        self._settings, self._publisher = settings, Publisher(settings)

    def reply_to(self, calls: Sequence[Call]) -> list[HttpReply]:
        """A call's body is the id. Once a server has failed, the rest do not each wait for it."""
        settings, replies = self._settings, list[HttpReply]()
        for call in calls:
            try:
                customer = checked_customer(call.body)
                erase_customer(settings, self._publisher, customer, settings.connect_timeout)
                replies.append(HttpReply(HTTPStatus.NO_CONTENT))
            except BadInput as error:
                replies.append(refusal(HTTPStatus.BAD_REQUEST, error))
            except Unavailable as error:
                return replies + [unavailable(error)] * (len(calls) - len(replies))
        return replies

    def close(self) -> None:
        self._publisher.close()
