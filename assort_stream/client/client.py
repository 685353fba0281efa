"""A small client for Python storefronts and model pipelines."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from datetime import datetime
from typing import Any, Self
from uuid import uuid4

from assort_stream.client.arguments import as_filter, as_lists, as_order_lines, check_timeout
from assort_stream.client.http_link import Endpoint, HttpLink
from assort_stream.client.kafka_link import KafkaLink
from assort_stream.erasure import checked_customer
from assort_stream.errors import BadInput
from assort_stream.messages.feedback import Click, Feedback, Purchase, Refund, Seen
from assort_stream.messages.fields import DEFAULT
from assort_stream.messages.records import encode_record
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import update_of
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore

Ids = Iterable[str | int]
Link = HttpLink | KafkaLink


class Client:
    """Connects on first use. Threads may share one, and it may be carried across a fork.

    With a `url`, it calls a worker's HTTP API and never connects to Kafka. The `token` for it is
    ASSORT_API_TOKEN unless given.

    Other keyword arguments are the connection settings of docs/reference/settings.md, in lower
    case, such as `kafka_bootstrap` and `redis_url`. What is not given comes from the environment.
    Every method raises `BadInput` for what is wrong, and `Unavailable` for what does not answer.
    """

    def __init__(
        self, *, url: str | None = None, token: str | None = None, **settings: Any
    ) -> None:
        self._settings = Connection.load(**settings)
        self._endpoint = None
        if url is not None:
            self._endpoint = Endpoint.of(url, token or os.environ.get("ASSORT_API_TOKEN"))
        elif token:
            raise BadInput("a token is for the HTTP API, so give its url too")
        # By process id: a forked child has its parent's sockets, but not the threads behind them.
        self._links: dict[int, Link] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def connect(self, timeout: float | None = None) -> None:
        """Connect now, as a program starts, so that a first `ask` with a short timeout need not."""
        check_timeout(timeout)
        self._link().connect(timeout)

    def ask(
        self,
        session_id: str | int,
        *,
        customer_id: str | int | None = None,
        visitor_id: str | int | None = None,
        segment: str | None = None,
        placement: str = DEFAULT,
        exclude: Ids = (),
        cart: Ids = (),
        viewed: Ids = (),
        candidates: Ids | None = None,
        categories: Ids | None = None,
        require: Ids = (),
        max_items: int | None = None,
        where: Mapping[str, Any] | None = None,
        include: Iterable[str] = (),
        timeout: float | None = None,
    ) -> Answer:
        """Send one event and wait for its answer, for `timeout` seconds or else 5.

        A timeout that is given covers connecting too, which goes on if the call gives up.
        An event that the worker refuses raises BadInput with the worker's reason.
        """
        check_timeout(timeout)
        fields = {
            "event_id": uuid4().hex,
            "session_id": session_id,
            "customer_id": customer_id,
            "visitor_id": visitor_id,
            "segment": segment,
            "placement": placement,
            "max_items": max_items,
            "where": as_filter(where),
        }
        lists = as_lists(
            exclude=exclude,
            cart=cart,
            viewed=viewed,
            candidates=candidates,
            categories=categories,
            require=require,
            include=include,
        )
        return self._link().ask(Session.of(fields | lists, strict=True), timeout)

    def report_purchase(
        self,
        session_id: str | int | None = None,
        *,
        order_id: str | int,
        items: Iterable[str | int | Mapping[str, Any]],
        customer_id: str | int | None = None,
        visitor_id: str | int | None = None,
        ordered_at: datetime | str | None = None,
        timeout: float | None = None,
    ) -> None:
        """Tell the learner of an order, and wait for the broker. It is safe to repeat.

        An item is its id, or a map of its `id` and any of `quantity` and `price`.
        `ordered_at` is now unless given. A time with no zone is UTC.
        """
        order = {
            "order_id": order_id,
            "session_id": session_id,
            "customer_id": customer_id,
            "visitor_id": visitor_id,
            "ordered_at": ordered_at,
            "items": as_order_lines(items),
        }
        self._report(Purchase.of(order, strict=True), timeout)

    def report_refund(
        self,
        order_id: str | int,
        *,
        refund_id: str | int,
        amount: float | None = None,
        timeout: float | None = None,
    ) -> None:
        """Likewise for a refund, which is of the whole order unless it has an `amount`."""
        refund = {"refund_id": refund_id, "order_id": order_id, "amount": amount}
        self._report(Refund.of(refund, strict=True), timeout)

    def report_seen(
        self, session_id: str | int, *, event_id: str, timeout: float | None = None
    ) -> None:
        """Tell the learner that an answer came into view, and wait for the broker."""
        seen = {"session_id": session_id, "event_id": event_id}
        self._report(Seen.of(seen, strict=True), timeout)

    def report_click(
        self, session_id: str | int, *, event_id: str, item: str | int, timeout: float | None = None
    ) -> None:
        """Likewise, that the shopper opened one of the answer's items."""
        click = {"session_id": session_id, "event_id": event_id, "item": item}
        self._report(Click.of(click, strict=True), timeout)

    def erase(self, customer_id: str | int, *, timeout: float | None = None) -> None:
        """Forget a customer's model and purchases for good. After a failure, call it again."""
        check_timeout(timeout)
        self._link().erase(checked_customer(customer_id), timeout)

    def publish(self, updates: Iterable[Mapping[str, Any]]) -> None:
        """Validate all of these update messages, then publish them and wait for the broker."""
        self._link().publish([update_of(dict(fields)) for fields in updates])

    def write_models(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Validate all of these Redis records, then write them.

        Each also has a `type`, "segment", "customer" or "item", and an `id`.
        """
        encoded = [encode_record(dict(fields)) for fields in records]
        with closing(ModelStore.open(self._settings)) as store:
            store.write(encoded)

    def close(self) -> None:
        if link := self._links.pop(os.getpid(), None):
            link.close()

    def _report(self, feedback: Feedback, timeout: float | None) -> None:
        check_timeout(timeout)
        self._link().send_feedback(feedback, timeout)

    def _link(self) -> Link:
        process = os.getpid()
        return self._links.get(process) or self._links.setdefault(process, self._new_link())

    def _new_link(self) -> Link:
        return HttpLink(self._endpoint) if self._endpoint else KafkaLink(self._settings)
