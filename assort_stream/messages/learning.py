"""What placements and answers say about learning and experiments."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import AfterValidator, Field, model_validator
from typing_extensions import TypedDict  # pydantic takes typing's only from Python 3.12

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ARMS
from assort_stream.messages.base import Message
from assort_stream.messages.fields import Flag, Id, Ids, Positive, Weight

_SHARES_ROUNDING = 0.0101  # so that three shares of 0.33 will do


class Learn(Message):
    """How a placement learns from purchases."""

    window_seconds: Positive = 1_800.0
    half_life_seconds: Positive = 1_209_600.0
    explore: Flag = True
    only_seen: Flag = False
    credit: Literal["shown", "clicked"] = "shown"


class Arm(Message):
    """One side of a split: another placement, a fixed list of items, or with neither, nothing."""

    placement: Id | None = None
    items: Ids | None = None
    share: Weight
    name: Id | None = None

    @property
    def variant(self) -> str:
        return self.name or self.placement or ("fixed" if self.items else "nothing")

    @model_validator(mode="after")
    def _shows_one_thing(self) -> Self:
        if self.placement and self.items:
            raise BadInput("an arm has a placement or items, not both")
        return self


def _shares_add_up(arms: tuple[Arm, ...]) -> tuple[Arm, ...]:
    if abs((total := sum(arm.share for arm in arms)) - 1) > _SHARES_ROUNDING:
        raise BadInput(f"the shares must add up to 1, not {total:g}")
    return arms


Arms = Annotated[
    tuple[Arm, ...], Field(min_length=1, max_length=MAX_ARMS), AfterValidator(_shares_add_up)
]


class Assignment(TypedDict):
    """The arm of a split that an answer's visitor is in."""

    split: str
    revision: str
    arm: int


class Exposure(TypedDict):
    """What an answer adds to the evidence of the learning placement that made it."""

    placement: str
    exposures: list[float]
    keys: NotRequired[list[str]]  # whose evidence each slot adds to, where that is not its item
