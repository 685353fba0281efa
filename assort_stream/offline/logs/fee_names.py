"""Whether a name is that of a fee. The patterns see its words, in lower case with no accents."""

import re

from assort_stream.offline.platforms.vocabulary import pattern, source
from assort_stream.offline.tables.headers import words

_MEASURES = re.compile(r"[\d.,]+ ?(%|kg\b)|[$£€] ?[\d.,]+|(business|working) (?=days?)")
_LONGEST = 80


def is_fee(name: str, *, odd_code: bool = False) -> bool:
    """A fee's name says nothing else: "Express shipping" is one, and "Shipping box" is not."""
    if len(name) > _LONGEST or "fée" in name.lower():  # without its accent, a fairy is a fee
        return False
    if re.fullmatch(r"(?i)[\d.,]+ ?% ?off", name):
        return True
    parts = words(_MEASURES.sub(" ", name))
    # Anything may follow a name as plain as "Local delivery", but not a lone "Tips" or "Shipping".
    opening = words(re.split(r" - |[:(]", name)[0])
    return (
        _says_only_a_charge(parts)
        or (len(opening) > 1 and _says_only_a_charge(opening))
        or (odd_code and bool(pattern("fees", "doubtful").fullmatch(" ".join(parts))))
    )


def is_add_on(name: str) -> bool:
    return bool(re.search(rf"\b{source('fees', 'add_on')}\b", " ".join(words(name))))


def _says_only_a_charge(parts: list[str]) -> bool:
    others = [word for word in parts if not pattern("fees", "charge").fullmatch(word)]
    # "Postage 2" is a rate, while "Tax 101" is a book and "Carriage 4" a toy.
    if any(map(str.isdigit, others)) and {"tax", "vat", "carriage", "charge"} & {*parts[:1]}:
        return False
    if len(others) < len(parts) and all(map(pattern("fees", "qualifier").fullmatch, others)):
        return True
    return bool(pattern("fees", "phrase").fullmatch(" ".join(parts)))
