"""Find the header among a file's first rows, and the column that plays each role."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from assort_stream.errors import BadInput

Row = Sequence[str]
ROWS_SEARCHED = 50
ROWS_SAMPLED = 200
# From the header, the roles found in it and the first rows below it, to more columns to read.
Further = Callable[[Row, Mapping[str, int], Sequence[Row]], dict[str, int]]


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

    @property
    def by_position(self) -> bool:
        """Whether the user counts the columns, as in #2, because the file has no header."""
        given = [name for name in self.given.values() if name]
        return bool(given) and all(re.fullmatch(r"#\d+", name) for name in given)

    def match(self, header: Row) -> dict[str, int]:
        """The position of each role that the header has. A column is guessed for one role only."""
        names = [plain(name) for name in header]
        exact = [name.strip() for name in header]
        found = {}
        for role, name in self.given.items():
            if name and name in exact:
                found[role] = exact.index(name)
            elif plain(name) and plain(name) in names:
                found[role] = names.index(plain(name))
        first = dict(choice for key, choice in self.first_beside.items() if key in names)
        free = set(names) - {
            names[position] for role, position in found.items() if role in self.usual
        }
        for role, usual in self.usual.items():
            best = next((name for name in (first.get(role), *usual.split()) if name in free), None)
            if best and role not in self.given:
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
        for role, position in found.items():
            twins = [header[at] for at in _twins(header, plain(header[position]))]
            if len(twins) > 1 and role in self.usual and role not in self.given:
                raise BadInput(
                    f"{source} has {listed(twins)} for the {role}: "
                    f"rename one, or choose with {self.flag}{role}=NAME"
                )


def _twins(header: Row, name: str) -> list[int]:
    """The columns with this plain name. "Quantity" beats "Quantity (- Refund)"."""
    positions = [at for at, each in enumerate(header) if plain(each) == name]
    return [at for at in positions if not re.search(r"[(\[]", header[at])] or positions


def plain(name: str) -> str:
    """A name without case, accents, spacing or a unit in brackets: "Prix (€)" is "prix"."""
    name = re.sub(r"(?<=.)[(\[][^()\[\]]*[)\]]", "", unicodedata.normalize("NFKD", name))
    return "".join(letter for letter in name.casefold() if letter.isalnum())


def words(text: str) -> list[str]:
    """The words of a name or a value, without case or accents: "wc-Annulé" is wc, annule."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", text))
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", text).casefold())


def listed(header: Row) -> str:
    names = [repr(name.strip()[:40]) for name in header if name.strip()]
    return ", ".join(names[:100]) + (", ..." if len(names) > 100 else "")
