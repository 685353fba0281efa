"""The messages on the updates topic: each is the whole state of one entity of the catalogue."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_MESSAGE_BYTES
from assort_stream.messages import wire
from assort_stream.messages.attributes import Address, Attributes
from assort_stream.messages.base import Fields, Ignored, Message, Tally
from assort_stream.messages.entrywise import Entrywise
from assort_stream.messages.envelopes import unwrap, unwrap_key
from assort_stream.messages.fields import (
    DEFAULT,
    Count,
    Flag,
    Id,
    Ids,
    Number,
    Price,
    Text,
    Unusable,
    Weight,
    as_flag,
)
from assort_stream.messages.learning import Arm, Arms, Learn
from assort_stream.messages.rules import Rule, RuleList
from assort_stream.solver.oracles import IndexName
from assort_stream.solver.oracles.rules import check_counts
from assort_stream.solver.search import CONFIDENCE, ERROR_RATE, NU, Search, SearchName

Kind = Literal["item", "stock", "assortment", "placement"]
Objective = Literal["revenue", "margin"]

_UNSAID_IF_EMPTY = Field(exclude_if=lambda value: not value)


class Item(Entrywise):
    """Something that is sold, and its price. Items with one `group` are variants of a product."""

    type: Literal["item"] = "item"
    id: Id
    price: Price
    category: Id | None = None
    name: Text | None = None
    cost: Price | None = None
    group: Id | None = None
    categories: Annotated[Ids, _UNSAID_IF_EMPTY] = ()
    attributes: Annotated[Attributes | None, _UNSAID_IF_EMPTY] = None
    url: Address | None = None
    image: Address | None = None

    added: ClassVar = frozenset(
        ["name", "cost", "group", "categories", "attributes", "url", "image"]
    )
    entrywise: ClassVar = frozenset(["attributes"])

    @field_validator("attributes")
    @classmethod
    def _none_if_empty(cls, attributes: Attributes | None) -> Attributes | None:
        return attributes or None


class Stock(Message):
    """Whether an item can be sold. It can, until a message says otherwise."""

    type: Literal["stock"] = "stock"
    id: Id
    in_stock: Flag


class Assortment(Message):
    """A set of items that may be shown together."""

    type: Literal["assortment"] = "assortment"
    id: Id
    collection: Id = DEFAULT
    items: Annotated[Ids, Field(min_length=1)]


class Reference(Message):
    """A preferred assortment. Without `keep_at_least`, all of its items are pinned."""

    items: Ids
    keep_at_least: Count | None = None

    @property
    def kept(self) -> int:
        return len(set(self.items)) if self.keep_at_least is None else self.keep_at_least


class Capacity(Message):
    """Any set of items in stock may be shown, within these rules."""

    max_items: Count | None = None
    min_items: Count = 0
    category_limits: dict[Id, Count] = Field(default_factory=dict)
    reference: Reference = Reference(items=())
    fill: Flag = False

    parts: ClassVar = {"reference": Reference}

    @model_validator(mode="after")
    def _rules_agree(self) -> Self:
        size = len(set(self.reference.items))
        check_counts(self.max_items, self.min_items, self.reference.kept, size)
        return self


class Placement(Entrywise):
    """A place in the shop, filled from a collection, by capacity rules, or by a split."""

    type: Literal["placement"] = "placement"
    id: Id
    collection: Id = DEFAULT
    capacity: Capacity | None = None
    index: IndexName = "auto"
    search: SearchName | None = None
    epsilon: Number | None = None
    relative_epsilon: Number | None = None
    nu: Number = NU
    confidence: Number = CONFIDENCE
    error_rate: Number = ERROR_RATE
    learn: Learn | None = None
    split: Arms | None = None
    seed: Id | None = None
    loaded: Text | None = None
    follow_orders: Annotated[Flag, _UNSAID_IF_EMPTY] = False
    skip_bought_days: Weight | None = None
    similar: Annotated[Flag, _UNSAID_IF_EMPTY] = False
    fallback: Capacity | None = None
    by_group: Annotated[Flag, _UNSAID_IF_EMPTY] = False
    objective: Annotated[Objective, Field(exclude_if=lambda name: name == "revenue")] = "revenue"
    rules: Annotated[RuleList, _UNSAID_IF_EMPTY] = ()
    unusable_fields: Unusable = ()

    parts: ClassVar = {
        "capacity": Capacity,
        "fallback": Capacity,
        "learn": Learn,
        "split": Arm,
        "rules": Rule,
    }
    added: ClassVar = frozenset(
        ["capacity.fill", "learn", "learn.credit", "split", "seed", "loaded", "unusable_fields"]
    ) | {
        "follow_orders",
        "skip_bought_days",
        "similar",
        "fallback",
        "by_group",
        "objective",
        "rules",
    }
    entrywise: ClassVar = frozenset(["rules"])

    @property
    def reads_orders(self) -> bool:
        return bool(self.follow_orders or self.skip_bought_days)

    def plan(self, default: SearchName) -> Search:
        return Search(
            self.search or default,
            self.epsilon,
            self.relative_epsilon,
            self.nu,
            self.confidence,
            self.error_rate,
        )

    @field_validator("similar", "by_group")
    @classmethod
    def _has_capacity_rules(cls, is_on: bool, info: ValidationInfo) -> bool:
        if is_on and not (info.data.get("capacity") or info.data.get("fallback")):
            raise BadInput("it needs capacity rules, such as max_items")
        return is_on

    @field_validator("fallback")
    @classmethod
    def _has_a_collection(cls, rules: Capacity | None, info: ValidationInfo) -> Capacity | None:
        if rules and info.data.get("capacity"):
            raise BadInput("it stands in for a collection, and this placement has capacity rules")
        return rules

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.capacity and self.index == "annoy":
            raise BadInput("a capacity placement is solved exactly: it cannot use index annoy")
        self.plan("newton")
        return self


class Removal(Message):
    """Removes an entity, as a tombstone on its key does."""

    type: Kind
    id: Id
    deleted: Literal[True] = True


Update = Item | Stock | Assortment | Placement | Removal
_UPDATES: dict[str, type[Update]] = {
    "item": Item,
    "stock": Stock,
    "assortment": Assortment,
    "placement": Placement,
}


def update_of(fields: Fields, ignored: Tally | None = None, *, strict: bool = False) -> Update:
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in _UPDATES:
        raise BadInput(f"type must be one of {', '.join(_UPDATES)}")
    if "deleted" in fields or "__deleted" in fields:
        fields = dict(fields)
        if _take_deleted(fields, ignored):
            return Removal.of(fields)  # what else it holds is the last state, and no mistake
    return _UPDATES[kind].of(fields, ignored, strict=strict)


def _take_deleted(fields: Fields, ignored: Tally | None) -> bool:
    ours, debeziums = as_flag(fields.pop("deleted", None)), as_flag(fields.pop("__deleted", None))
    if not (ours is None or isinstance(ours, bool)):
        raise BadInput("deleted must be true or false")
    word = str(debeziums).lower()
    if word not in ("true", "false", "none") and ignored is not None:
        ignored[Ignored("Removal", ("__deleted",), "__deleted must be true or false")] += 1
    return ours or word == "true"


def update_key(update: Update) -> bytes:
    return f"{update.type}:{update.id}".encode()


def stated(update: Update) -> dict[str, Any]:
    """Its fields. Settings left at their defaults stay unsaid, and so follow the worker's."""
    return {"type": update.type, **update.model_dump(exclude_defaults=True)}


def encode_update(update: Update) -> tuple[bytes, bytes | None]:
    """The key and the value. A removal is a tombstone, which compaction clears away in time."""
    if isinstance(update, Removal):
        return update_key(update), None
    value = wire.encode(stated(update), "msgpack")
    wire.check_size(value, MAX_MESSAGE_BYTES)
    return update_key(update), value


def decode_update(
    key: bytes | None,
    value: bytes | None,
    ignored: Tally | None = None,
    decode: wire.Decoder = wire.decode,
) -> Update:
    fields = None if value is None else unwrap(decode(value, MAX_MESSAGE_BYTES))
    if fields is None:
        kind, _, name = unwrap_key(key or b"").partition(b":")
        if kind.decode(errors="replace") not in _UPDATES:
            raise BadInput("a tombstone's key must be <type>:<id>")
        return Removal.of({"type": kind.decode(), "id": name})
    update = update_of(fields, ignored)
    # Under any other key, compaction would keep a state that live workers have replaced.
    if key is not None and key != (due := update_key(update)) and unwrap_key(key) != due:
        raise BadInput(f"the key must be {due.decode()!r}, not {key[:80]!r}")
    return update
