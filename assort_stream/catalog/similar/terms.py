"""An item as weighted terms. Two items are alike as far as they share terms."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any
from zlib import crc32

Terms = dict[int, float]  # by each term's checksum, which is the same in every process

_WORD = re.compile(r"[^\W\d_]{2,}|\d{2,}")
_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff]{2,}")  # Thai, Japanese, Chinese
_ACCENTS = re.compile("[\u0300-\u036f]")
# What follows these describes the thing, which has been named by then: "Mug with Lid".
_AFTER_NOUN = re.compile(r" (?:with|in|for|[-–—|/]) |[,(]")
_FILLERS = frozenset("the and of with in for set de la le et en con und mit der di".split())  # noqa: SIM905
_NO_NOUNS = frozenset([
    "black", "white", "grey", "gray", "red", "blue", "green", "yellow", "pink", "purple", "brown",
    "navy", "gold", "silver", "small", "medium", "large", "design", "colour", "color", "set",
    "pack",
])  # fmt: skip
_BARCODE = re.compile(r"(\d{7})\d{5,7}")  # it begins with its maker's number
_MOST_WORDS, _MOST_VALUES, _LONG_WORD, _PIECE = 24, 24, 8, 5

# Weights, where a word of the name has 1. A group's weight is shared among its values.
_NOUN, _PAIR, _PART, _CATEGORY, _FURTHER_CATEGORIES, _ATTRIBUTES = 1.6, 0.5, 0.35, 1.5, 0.7, 0.7


def terms_of(
    item: str,
    name: str | None,
    category: str | None,
    categories: Sequence[str],
    attributes: Mapping[str, Any] | None,
) -> Terms:
    """A size is left out, since it does not say what kind of thing an item is."""
    attributes = attributes or {}
    terms = dict(_of_name(name or item, str(attributes.get("size", ""))))
    if category:
        terms[f"/{category}"] = _CATEGORY
    values = [f"{key}={value}" for key, value in islice(_values(attributes), _MOST_VALUES)]
    if not name and (barcode := _BARCODE.fullmatch(item)):
        values.append(f"maker={barcode[1]}")
    further = [f"/{each}" for each in categories[:_MOST_VALUES]]
    for group, weight in (values, _ATTRIBUTES), (further, _FURTHER_CATEGORIES):
        for term in group:
            terms.setdefault(term, weight / len(group) ** 0.5)
    return {crc32(term.encode(errors="replace")): weight for term, weight in terms.items()}


def _of_name(name: str, size: str) -> Iterator[tuple[str, float]]:
    """Its words, their pairs, and the ends of long ones, which may be compounds: "Teekanne"."""
    name, left_out = _folded(name), _FILLERS.union(_words(_folded(size))) if size else _FILLERS
    words = [word for word in _words(name) if word not in left_out][:_MOST_WORDS]
    if not name.isascii():
        runs = _UNSPACED.findall(name)
        yield from islice(((a + b, 1.0) for run in runs for a, b in pairwise(run)), 2 * _MOST_WORDS)
    for word in words:
        if len(word) >= _LONG_WORD and not word.isdigit():
            yield word[:_PIECE], _PART
            yield word[-_PIECE:], _PART
    yield from ((word, _PART if word.isdigit() else 1.0) for word in words)
    yield from ((f"{first} {second}", _PAIR) for first, second in pairwise(words))
    phrases = map(_words, _AFTER_NOUN.split(name)[:2])
    phrase = max(phrases, key=lambda each: len(each) > 1)
    nouns = [word for word in phrase if word.isalpha() and len(word) > 2 and word not in _NO_NOUNS]
    if nouns and nouns[-1] not in left_out:
        yield nouns[-1], _NOUN


def _words(text: str) -> list[str]:
    """Without a plural's s."""
    return [
        w[:-1] if w[-1] == "s" and len(w) > 3 and w[-2] != "s" else w for w in _WORD.findall(text)
    ]


def _folded(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", text)))
    return text.casefold()


def _values(attributes: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Single values first, so that a long list of tags or stores does not crowd out the brand."""
    size = attributes.get("size")
    lists = {key: each for key, each in attributes.items() if isinstance(each, list | tuple)}
    yield from (
        (key, each) for key, each in attributes.items() if key not in lists and each != size
    )
    yield from ((key, each) for key, values in lists.items() for each in values)
