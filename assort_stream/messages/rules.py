"""A merchandiser's rules: pin, boost and hide, each for a time or for good."""

from datetime import date
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from assort_stream.errors import BadInput
from assort_stream.messages.attributes import Where
from assort_stream.messages.base import Message
from assort_stream.messages.fields import Ids, Text, Weight, unix_time

MAX_RULES = 1_000  # of a placement


def _iso_8601(given: Any) -> Any:
    text = given.isoformat() if isinstance(given, date) else given
    try:
        unix_time(text)
    except (TypeError, ValueError, OverflowError):
        raise BadInput("it must be a date or a time such as 2026-11-27T09:00:00Z") from None
    return text


_Moment = Annotated[Text, BeforeValidator(_iso_8601)]


class Rule(Message):
    """Pins, boosts or hides some items, between `from` and `until` if they are given."""

    model_config = ConfigDict(serialize_by_alias=True)

    action: Literal["pin", "boost", "hide"]
    items: Ids | None = None
    where: Where | None = None
    factor: Weight | None = None
    from_: _Moment | None = Field(default=None, alias="from")
    until: _Moment | None = None
    name: Text | None = None

    @property
    def period(self) -> tuple[float, float]:
        """In Unix seconds. The rule holds from the first, and no longer at the second."""
        return (
            unix_time(self.from_) if self.from_ else -inf,
            unix_time(self.until) if self.until else inf,
        )

    def state_at(self, now: float) -> str:
        starts, ends = self.period
        return "still to come" if now < starts else "in force" if now < ends else "over"

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        if bool(self.items) == bool(self.where):
            raise BadInput("a rule names either items or where")
        if self.action == "boost" and self.factor is None:
            raise BadInput("a boost needs a factor")
        if self.action != "boost" and self.factor is not None:
            raise BadInput(f"only a boost has a factor, and this rule is a {self.action}")
        if self.period[0] >= self.period[1]:
            raise BadInput("until must be later than from")
        return self


Rule.known = Rule.known - {"from_"} | {"from"}  # a keyword in Python

RuleList = Annotated[tuple[Rule, ...], Field(max_length=MAX_RULES)]
