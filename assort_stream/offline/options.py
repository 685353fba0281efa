"""What the user can say about a log. This module imports no heavy library, for `--help`."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_ITEMS
from assort_stream.offline.tables.reading import Reading

Itemsets = Literal["all", "closed", "maximal"]
FitName = Literal["auto", "counts"]
GroupsFrom = Literal["auto", "column", "names", "none"]


@dataclass(frozen=True, kw_only=True)
class Options:
    min_support: int | None = None
    min_size: int | None = None
    max_size: int = 16
    itemsets: Itemsets = "all"
    segments: tuple[str, ...] = ()  # the columns whose values together name a segment
    no_purchase_share: float | None = None  # None leaves it to the fit
    fit: FitName = "auto"
    shelf_size: int = 10
    prices: Path | None = None
    catalog: Path | None = None
    shop_url: str | None = None
    groups: GroupsFrom = "auto"
    impressions: Path | None = None
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        if self.min_support is not None and self.min_support < 1:
            raise BadInput("--min-support is a number of baskets, at least 1")
        if not 1 <= self.max_size <= MAX_ITEMS:
            raise BadInput(f"--max-size must be from 1 to {MAX_ITEMS:,}")
        if self.min_size is not None and not 1 <= self.min_size <= self.max_size:
            raise BadInput(f"--min-size must be from 1 to --max-size, which is {self.max_size}")
        if self.itemsets not in get_args(Itemsets):
            raise BadInput("--itemsets must be all, closed or maximal")
        if self.fit not in get_args(FitName):
            raise BadInput("--fit must be auto or counts")
        check_shop_url(self.shop_url, self.catalog)
        if self.groups not in get_args(GroupsFrom):
            raise BadInput("--groups must be auto, column, names or none")
        if not 1 <= self.shelf_size <= MAX_ITEMS:
            raise BadInput(f"--shelf-size must be from 1 to {MAX_ITEMS:,}")
        if self.no_purchase_share is not None and not 0 < self.no_purchase_share < 1:
            raise BadInput("--no-purchase-share must be above 0 and below 1, such as 0.3")


def check_shop_url(shop_url: str | None, catalog: Path | None) -> None:
    if shop_url and not catalog:
        raise BadInput("--shop-url makes the addresses of a catalogue's products: give --catalog")
    if shop_url and not re.fullmatch(r"https?://[^\s/?#]+[^\s?#]*", shop_url):
        raise BadInput("--shop-url must be an address such as https://shop.example")
