"""What the default segment's record says about the fit, for placements that follow orders."""

from typing import Annotated

from pydantic import Field

from assort_stream.messages.base import Message
from assort_stream.messages.fields import Key, Number, Weight

_Days = Annotated[Number, Field(ge=0.01, le=100_000)]
_Strength = Annotated[Number, Field(ge=1e-6, le=1e12)]


class Fit(Message):
    """Up to when the weights were fitted, and how later orders move them.

    `prepare` chooses the settings for each shop. The defaults serve a model that has none.
    """

    through: Number | None = None  # Unix seconds; the weights hold the orders up to then
    daily_purchases: Weight = 0.0  # the shop's pace at that time; 0 if it is not known

    half_life_days: _Days = 7.0  # of a purchase in the trend
    shop_strength: Weight = 20.0  # the fit counts as this many purchases in the whole shop,
    product_strength: _Strength = 1.0  # and as this many more of each product
    burst_half_life_days: _Days = 1.0  # of a second, faster trend, on top of the first
    burst_strength: _Strength = 10.0  # the purchases of a product that the first counts as there
    newcomer: Weight = 1.5  # a new product's weight, over the mean of its category

    # What a purchase adds to its buyer's weight for the item, as a share of all their segment's.
    repeat: Weight = 0.03
    repeat_half_life_days: _Days = 45.0
    repeat_trend_power: Annotated[Number, Field(ge=0, le=1)] = 0.5  # how far habits follow a trend
    # For an item, the others that its buyers like, each with the part of its weight to add.
    also_bought: dict[Key, dict[Key, Weight]] | None = None
