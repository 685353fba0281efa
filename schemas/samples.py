"""One example of each message. The answer is the session's, in the shop of examples/shop."""

from typing import Any

from assort_stream.messages.feedback import Click, OrderLine, Purchase, Refund, Seen
from assort_stream.messages.learning import Arm, Learn
from assort_stream.messages.records import BoughtRecord, CustomerRecord, ItemRecord, SegmentRecord
from assort_stream.messages.rules import Rule
from assort_stream.messages.sessions import Answer, Session
from assort_stream.messages.updates import (
    Assortment,
    Capacity,
    Item,
    Placement,
    Reference,
    Removal,
    Stock,
    Update,
)

_SESSION = Session(
    event_id="e1",
    session_id="s1",
    customer_id="c1",
    placement="home",
    exclude=("olives",),
    cart=("milk",),
    max_items=4,
)
_ANSWER = Answer(
    event_id="e1",
    session_id="s1",
    customer_id="c1",
    placement="home",
    status="ok",
    assortment_id="party",
    items=["wine", "cheese"],
    probabilities=[0.125, 0.25],
    expected_revenue=3.5,
    upper_bound=3.5,
    index="exact",
    search="newton",
    model="customer",
    degraded=False,
    catalog_version=12,
)
_SHELF = Capacity(
    max_items=3,
    min_items=2,
    category_limits={"dairy": 1},
    reference=Reference(items=("milk", "bread"), keep_at_least=1),
)
_UPDATES: dict[str, Update] = {
    "item": Item(id="cheese", price=6.0, category="dairy", name="Mature cheddar"),
    "variant": Item(
        id="tee-m",
        price=30.0,
        cost=12.0,
        name="Tee - Navy / M",
        group="tee",
        attributes={"brand": "Acme", "size": "M", "stores": ["leeds", "york"]},
        url="https://shop.example/tee",
        image="https://shop.example/tee.jpg",
    ),
    "stock": Stock(id="olives", in_stock=False),
    "assortment": Assortment(id="party", collection="default", items=("cheese", "wine")),
    "placement": Placement(id="banner", index="annoy", search="bz", epsilon=0.01),
    "capacity": Placement(id="shelf", capacity=_SHELF),
    "learning": Placement(
        id="for-you", capacity=Capacity(max_items=10), learn=Learn(window_seconds=900.0)
    ),
    "rules": Placement(
        id="offers",
        capacity=Capacity(max_items=10),
        follow_orders=True,
        skip_bought_days=90.0,
        by_group=True,
        objective="margin",
        rules=(
            Rule(action="pin", items=("wine",), until="2026-12-01T00:00:00Z"),
            Rule(action="boost", where={"brand": ["Acme"]}, factor=1.5),
        ),
    ),
    "split": Placement(
        id="front", split=(Arm(items=("milk",), share=0.5), Arm(placement="for-you", share=0.5))
    ),
    "removal": Removal(type="assortment", id="picnic", deleted=True),
}
_PURCHASE = Purchase(
    order_id="o7",
    session_id="s1",
    customer_id="c1",
    visitor_id="v3",
    ordered_at="2026-03-01T12:00:00Z",
    items=(OrderLine(id="cheese", quantity=2.0, price=5.5), OrderLine(id="milk")),
)
_SEGMENT = SegmentRecord(v0=1.25, weights={"milk": 2.0, "cheese": 0.1}, default_weight=0.01)
_CUSTOMER = CustomerRecord(segment="families", weights={"cheese": 0.5, "wine": 0.25})


def samples() -> dict[str, dict[str, Any]]:
    """By the name of its file. Up to its first dot, that is the name of its schema."""
    given: dict[str, Any] = {"mode": "json", "exclude_unset": True}
    return {
        "session": _SESSION.model_dump(**given),
        "answer": _ANSWER.fields(),
        **{f"update.{n}": {"type": u.type, **u.model_dump(**given)} for n, u in _UPDATES.items()},
        "feedback.purchase": {"type": "purchase", **_PURCHASE.model_dump(**given)},
        "feedback.seen": Seen(session_id="s1", event_id="e1").fields(),
        "feedback.click": Click(session_id="s1", event_id="e1", item="cheese").fields(),
        "feedback.refund": Refund(refund_id="r1", order_id="o7", amount=5.5).fields(),
        "bought": BoughtRecord(last_bought={"cheese": 1_772_366_400.0}).model_dump(**given),
        "segment": _SEGMENT.model_dump(**given),
        "item-record": ItemRecord(weights={"cheese": 0.04}).model_dump(**given),
        "customer": _CUSTOMER.model_dump(**given),
    }
