"""Variants that only their names give away.

Sizes and colours are known by their words. Any other ending, as in "Treats - Chicken", looks just
like the product's name in "Acme - Kettle". It counts only with further evidence, because to merge
two products hides one of them, while to miss a group only shows a product twice.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from assort_stream.offline.products.names import Parted, loosely_parted, read_options, surely_parted
from assort_stream.offline.products.option_values import Option, folded, may_be_colour

# How many times the cheapest variant's price the dearest may cost, by what tells them apart.
_SPREAD_OF_COLOURS, _SPREAD_OF_FLAVOURS, _SPREAD_OF_UNKNOWNS = 2.0, 1.5, 1.05
_MOST_WORDS = 3  # in an unknown option
_USUAL_SHARE = 0.2  # of a shop's items, from which it is one that puts options in names
_NO_OPTION = ("default", "default title", "regular")


@dataclass(slots=True)
class Named:
    """An item that has a name."""

    row: int
    name: str
    price: float
    maker: tuple[str | None, str | None]  # its brand and category
    sure: Parted | None
    loose: Parted | None

    @classmethod
    def of(
        cls,
        row: int,
        name: str,
        variant: str | None,
        price: float,
        maker: tuple[str | None, str | None],
    ) -> "Named":
        """`variant` holds the options, where the log has a column for them."""
        if variant and folded(variant) not in _NO_OPTION:
            stem = (
                re.sub(rf"(?:\s[-–—|/]|,)\s{re.escape(variant)}$", "", name)
                if variant in name
                else name
            )
            options = (*read_options(variant), Option("other", variant))
            sure = surely_parted(name) if stem == name else None
            return cls(row, name, price, maker, sure or Parted(stem, options), None)
        return cls(row, name, price, maker, surely_parted(name), loosely_parted(name))

    @property
    def parted(self) -> Parted:
        return self.sure or self.loose or Parted(self.name, ())


def group_by_names(items: Sequence[Named]) -> Iterator[tuple[str, list[Named]]]:
    """Each product of several items: its name, and its variants."""
    _doubt_numberings(items)
    _follow_siblings(items)
    brands = _brands(items)
    groups = {
        stem: members
        for stem, members in _by_stem((item.sure.stem, item) for item in items if item.sure).items()
        if _has(members, "size", "other")
        or (stem not in brands and _spread(members) <= _SPREAD_OF_COLOURS)
    }
    sizes = [len(members) for members in groups.values() if len(members) > 1]
    is_usual = len(sizes) > 1 and sum(sizes) >= _USUAL_SHARE * len(items)
    placed = {item.row for members in groups.values() if len(members) > 1 for item in members}
    rest = [item for item in items if item.row not in placed]
    doubtful = [(item.loose.stem, item) for item in rest if item.loose and not item.sure]
    for stem, members in _by_stem(doubtful).items():
        if stem not in brands and (more := _likely(stem, members, groups.get(stem), is_usual)):
            groups.setdefault(stem, []).extend(more)
            placed.update(item.row for item in more)
    if is_usual:  # a product from before it had options, or one that was given a new SKU
        whole = [(item.name, item) for item in rest if item.row not in placed and not item.sure]
        for stem, members in _by_stem(whole).items():
            if stem in groups or _spread(members) <= _SPREAD_OF_FLAVOURS:
                groups.setdefault(stem, []).extend(members)
    for stem, members in groups.items():
        if len(members) > 1:
            yield from _by_maker(stem, members)


def _likely(
    stem: str, members: list[Named], sure: list[Named] | None, is_usual: bool
) -> list[Named]:
    """Those of the items whose unknown endings are probably options."""
    members = [
        item for item in members
        if all(len(option.value.split()) <= _MOST_WORDS for option in item.parted.options)
    ]  # fmt: skip
    if sure:
        cheapest, dearest = min(each.price for each in sure), max(each.price for each in sure)
        low, high = cheapest / _SPREAD_OF_FLAVOURS, dearest * _SPREAD_OF_FLAVOURS
        return [item for item in members if low <= item.price <= high]
    options = [option for item in members for option in item.parted.options]
    if len(members) < 2:
        return []
    is_long = " " in stem  # as a product's name is, more often than a brand's
    if all(option.kind == "flavour" for option in options) and (is_usual or is_long):
        return members if _spread(members) <= _SPREAD_OF_FLAVOURS else []
    is_likely = is_long or all(may_be_colour(option.value) for option in options)
    return members if is_usual and is_likely and _spread(members) <= _SPREAD_OF_UNKNOWNS else []


def _doubt_numberings(items: Sequence[Named]) -> None:
    """Beside "Letter K" and "Saga - 1", the names "Letter M" and "Saga - 2" end in no size."""
    endings = (
        re.fullmatch(r"(.*?)[\s,(-]+([A-FH-KNOQRT-Z1])\)?", item.name.strip()) for item in items
    )
    series = {(folded(match[1]), match[2] == "1") for match in endings if match}
    for item in items if series else ():
        if item.sure and len(options := item.sure.options) == 1:
            is_number, is_short = options[0].value.isdigit(), len(options[0].value) == 1
            if (is_number or is_short) and (folded(item.sure.stem), is_number) in series:
                item.sure = item.loose = None
        elif item.loose and (folded(item.loose.stem), False) in series:
            item.loose = None


def _follow_siblings(items: Sequence[Named]) -> None:
    """Beside "Shirt - Blue, Large", the name "Shirt - Paisley, Small" has two options too."""
    shapes = {(item.sure.stem, len(item.sure.options)) for item in items if item.sure}
    for item in items:
        if item.sure and item.loose and (item.loose.stem, len(item.loose.options)) in shapes:
            item.sure = min(item.sure, item.loose, key=lambda parted: len(parted.stem))


def _brands(items: Sequence[Named]) -> set[str]:
    """The stated brands, and what stands before a dash in the names of products with options."""
    stems = {item.parted.stem for item in items}
    before = {parted.stem for stem in stems if (parted := loosely_parted(stem))}
    return set(map(folded, before | {item.maker[0] for item in items if item.maker[0]}))


def _by_stem(items: Iterable[tuple[str, Named]]) -> dict[str, list[Named]]:
    groups = defaultdict(list)
    for stem, item in items:
        groups[folded(stem)].append(item)
    return groups


def _by_maker(stem: str, members: list[Named]) -> Iterator[tuple[str, list[Named]]]:
    """Two brands or departments may each have a "Basic Tee - M". One product has only one."""
    spellings = Counter(
        spelling
        for item in members
        for spelling in (item.parted.stem, item.name.strip())
        if folded(spelling) == stem
    )
    name = min(spellings, key=lambda spelling: (-spellings[spelling], spelling))
    known = [item for item in members if any(item.maker)]
    kinds = {(item.parted.options, item.maker) for item in known}
    if len(kinds) == len({options for options, _ in kinds}):
        yield name, members
        return
    for maker in {item.maker for item in members}:
        label = ", ".join(filter(None, maker))
        yield f"{name} ({label})" if label else name, [m for m in members if m.maker == maker]


def _has(members: list[Named], *kinds: str) -> bool:
    return any(option.kind in kinds for item in members for option in item.parted.options)


def _spread(members: list[Named]) -> float:
    prices = [item.price for item in members]
    return max(prices) / max(min(prices), 1e-9)
