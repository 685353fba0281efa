"""A variant's name, parted into its product's name and its options: "Tee - Navy / M"."""

import re
from typing import NamedTuple

from assort_stream.offline.products.option_values import PACK_UNITS, Option, read_option

_LONGEST = 300
_DASH = re.compile(r"\s[-–—|]\s")
_BRACKETS = re.compile(r"[(\[（][^()\[\]（）]*[)\]）]")
_BETWEEN_OPTIONS = re.compile(r"\s/\s|\s\|\s|;|,(?!\d)|(?<!\d),|、|\s?-\s(?=[^-:]+:)")
_LABELLED = re.compile(r"\s?[-–,]\s(?=([^-:,()]{1,30}:[^-:,()]+))")
_PACK = rf"(?:\d+ ?[x×] ?)?\d+(?:[.,]\d+)? ?(?i:{'|'.join(PACK_UNITS.split())})"
# With nothing but a space before it, only what cannot be the end of a product's own name.
_BARE_SIZE = re.compile(
    rf"(?<![&+])\s({_PACK}|X{{0,4}}[SL]|M|[2-6]XL|(?i:size|größe|gr\.|taille|talla) \S+)$"
)
_MAGENTO = re.compile(r"(.+?)-(X{0,4}[SL]|M|\d\d)-([^\W\d]+)")


class Parted(NamedTuple):
    stem: str
    options: tuple[Option, ...]

    def value(self, kind: str) -> str | None:
        values = [option.value for option in self.options if option.kind == kind]
        return " / ".join(values) or None


def read_options(text: str) -> tuple[Option, ...]:
    """The options in "Navy / M", "Blue, Large" or "Navy/M". "S/M" is one size."""
    options: list[Option] = []
    for part in _split(_BETWEEN_OPTIONS, text):
        whole = read_option(part)
        halves = [read_option(half) for half in part.split("/")]
        is_two = not whole.is_sure and any(half.kind == "size" for half in halves)
        options += halves if is_two else [whole]
    return tuple(option for option in options if option.value)


def surely_parted(name: str) -> Parted | None:
    """The name's stem and options, if its ending is surely a size or a colour."""
    name = name.strip()
    if len(name) > _LONGEST:
        return None
    for part in (_at_label, _at_dash, _at_bracket, _at_commas, _at_bare_size):
        if (parted := part(name)) and parted.stem:
            return parted
    return None


def loosely_parted(name: str) -> Parted | None:
    """The name parted at its last dash, whatever follows. "Acme - Kettle" is parted too."""
    if len(name) > _LONGEST:
        return None
    *before, last = _split(_DASH, name.strip())
    if not before:
        return None
    return Parted(_without_ending(name.strip(), last), read_options(last))


def _at_label(name: str) -> Parted | None:
    """PrestaShop names each option: "Tee - Size : M- Colour : Navy"."""
    for mark in _LABELLED.finditer(_masked(name)):
        if read_option(mark[1]).is_sure:
            return Parted(name[: mark.start()].strip(), read_options(name[mark.end() :]))
    return None


def _at_dash(name: str) -> Parted | None:
    if not (parted := loosely_parted(name)) or not parted.options:
        return None
    stem, options = parted
    # Shops put slashes between options only. Before a comma there may be a product's name.
    is_slashed = "/" in name[len(stem) :] and any(option.is_sure for option in options)
    if not (options[0].is_sure or is_slashed):
        return None
    # An option may hold a dash of its own: "Harness - Small - 30cm", "Drops - 4 - 10kg".
    outer = loosely_parted(stem)
    if outer and outer.options and outer.options[-1].kind == "size":
        *others, size = outer.options
        if options[0].kind == "size":
            size, options = Option("size", f"{size.value} - {options[0].value}"), options[1:]
        return Parted(outer.stem, (*others, size, *options))
    return parted


def _at_bracket(name: str) -> Parted | None:
    last = next((each for each in _BRACKETS.finditer(name) if each.end() == len(name)), None)
    if last is None:
        return None
    options = read_options(last[0][1:-1])
    if not any(option.is_sure for option in options):
        return None
    return Parted(name[: last.start()].strip(), options)


def _at_commas(name: str) -> Parted | None:
    """Every option must be sure in "Shirt, Blue, Large" and "Tee / Navy / M"."""
    parts, options = _split(_BETWEEN_OPTIONS, name), list[Option]()
    while len(parts) > 1 and (option := read_option(parts[-1])).is_sure:
        options.insert(0, option)
        name = _without_ending(name, parts.pop())
    return Parted(name, tuple(options)) if options else None


def _at_bare_size(name: str) -> Parted | None:
    if match := _MAGENTO.fullmatch(name):
        colour = read_option(match[3])
        return Parted(match[1], (Option("size", match[2]), colour)) if colour.is_sure else None
    if (match := _BARE_SIZE.search(name)) and (size := read_option(match[1])).kind == "size":
        return Parted(name[: match.start()].strip(), (size,))
    return None


def _split(mark: re.Pattern[str], text: str) -> list[str]:
    """Like `mark.split`, but never inside brackets."""
    edges = [0, *(at for each in mark.finditer(_masked(text)) for at in each.span()), len(text)]
    return [text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]


def _masked(text: str) -> str:
    return _BRACKETS.sub(lambda inside: "_" * len(inside[0]), text)


def _without_ending(name: str, ending: str) -> str:
    return name[: len(name) - len(ending)].rstrip(" \t\xa0-–—|/,;、")
