"""Find the header among a file's first rows, and the column that plays each role."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Self

from assort_stream.errors import BadInput

Row = Sequence[str]
ROWS_SEARCHED = 50
ROWS_SAMPLED = 1_000
# From the header, the roles found in it and the first rows below it, to more columns to read.
Further = Callable[[Row, Mapping[str, int], Sequence[Row]], dict[str, int]]
_MONEY_PART = re.compile("(?i)amount|value|gross|shop_?money")
_VAGUE_FIELD = re.compile("(?i)_?id|name|title|number|no|code|key|type|status|state")


class NoHeader(BadInput):
    """No row names a wanted column, so the file may be of another kind."""


@dataclass(frozen=True)
class Wanted:
    """`usual` has each role's names, best first, as space-separated `plain` words."""

    usual: Mapping[str, str]
    given: Mapping[str, str] = field(default_factory=dict)
    bare: tuple[str, ...] = ()  # the roles, in order, of a file that has no header
    least: int = 1  # a row that names fewer roles is no header
    # Where the header has the key, the role's best name is another: key -> (role, name).
    first_beside: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    further: Further = lambda header, found, sample: {}
    flag: str = "--column "  # what precedes ROLE=NAME on the command line
    # What a header that is recognised adds to `given`.
    known: Callable[[Row], Mapping[str, str]] = lambda header: {}
    tolerant: bool = False  # whether a few damaged rows are left out, or refuse the file

    def and_then(self, more: Further) -> Self:
        """The same, with more columns to read once `further` has chosen its own."""

        def both(header: Row, found: Mapping[str, int], sample: Sequence[Row]) -> dict[str, int]:
            first = self.further(header, found, sample)
            return first | more(header, {**found, **first}, sample)

        return replace(self, further=both)

    def stated(self, header: Row) -> dict[str, str]:
        """The roles that need no guessing."""
        return {**self.known(header), **self.given}

    @property
    def by_position(self) -> bool:
        """Whether the user counts the columns, as in #2, because the file has no header."""
        given = [name for name in self.given.values() if name]
        return bool(given) and all(map(is_position, given))

    def match(self, header: Row) -> dict[str, int]:
        """The position of each role that the header has. A column is guessed for one role only."""
        names = [plain(name) for name in header]
        exact = [name.strip() for name in header]
        found, given = {}, self.stated(header)
        for role, name in given.items():
            if name and name in exact:
                found[role] = exact.index(name)
            elif plain(name) and plain(name) in names:
                found[role] = _twins(header, plain(name))[0]
        first = dict(choice for key, choice in self.first_beside.items() if key in names)
        free = set(names) - {
            names[position] for role, position in found.items() if role in self.usual
        }
        for role, usual in self.usual.items():
            best = first[role] if first.get(role) in free else next(iter(ranked(usual, free)), None)
            if best and role not in given:
                found[role] = _twins(header, best)[0]
                free.remove(best)
        return found if len(found) >= self.least else {}

    def find(self, rows: Sequence[Row]) -> tuple[int, dict[str, int]]:
        """The first of the rows that name the most roles, and what it names."""
        matches = [self.match(row) for row in rows] or [{}]
        best = max(matches, key=len)
        return matches.index(best), best

    def check(self, header: Row, found: Mapping[str, int], source: str) -> None:
        for role, name in self.given.items():
            if name and role not in found:
                raise BadInput(f"{source} has no column {name!r}: it has {listed(header)}")
        given = self.stated(header)
        for role, position in found.items():
            twins = [header[at] for at in _twins(header, plain(header[position]))]
            if len(twins) > 1 and role in self.usual and role not in given:
                raise BadInput(
                    f"{source} has {listed(twins)} for the {role}: "
                    f"rename one, or choose with {self.flag}{role}=NAME"
                )


def is_position(name: str) -> bool:
    return bool(re.fullmatch(r"#\d+", name))


def ranked(usual: str, names: Iterable[str]) -> list[str]:
    """Those of the plain names that are among a role's usual ones, best first."""
    ranks = _ranks(usual)
    return sorted({name for name in names if name in ranks}, key=ranks.__getitem__)


@cache
def _ranks(usual: str) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(dict.fromkeys(usual.split()))}


def _twins(header: Row, name: str) -> list[int]:
    """The columns with this plain name. "Quantity" beats "Quantity (- Refund)".

    Of nested fields, a line's beats its order's, and then the nearest wins.
    """
    positions = [at for at, each in enumerate(header) if plain(each) == name]
    if any(header[at].startswith(".") for at in positions):
        return [min(positions, key=lambda at: (-header[at].count("[]"), header[at].count(".")))]
    return [at for at in positions if not re.search(r"[(\[]", header[at])] or positions


@lru_cache(maxsize=4_096)
def plain(name: str) -> str:
    """A name without case, accents, spacing or a unit in brackets: "Prix (€)" is "prix"."""
    if name.startswith(".") and name.count(".") > 1:
        name = _field_name(name)
    name = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]", "", unicodedata.normalize("NFKD", name))
    return "".join(filter(str.isalnum, name.casefold()))


def _field_name(path: str) -> str:
    """What a table would call a nested field: .items[].price.amount is the price."""
    parts = path.split(".")
    while len(parts) > 2 and _MONEY_PART.fullmatch(parts[-1]) and not parts[-2].endswith("[]"):
        parts.pop()
    owner, field = parts[-2], re.sub("_?([sS]et|[mM]oney)$", "", parts[-1])
    if owner.endswith("[]") and field.lower() in ("name", "title"):
        return "item" + field
    return re.sub(r"s?\[\]$", "", owner) + field if _VAGUE_FIELD.fullmatch(field) else field


def words(text: str) -> list[str]:
    """The words of a name or a value, without case or accents: "wc-Annulé" is wc, annule."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", text))
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text).casefold())


def listed(header: Row) -> str:
    names = [repr(name.strip()[:40]) for name in header if name.strip()]
    return ", ".join(names[:100]) + (", ..." if len(names) > 100 else "")
