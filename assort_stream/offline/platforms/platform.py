"""A platform file: how one kind of export is recognised and read."""

import json
import tomllib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from assort_stream.errors import BadInput, one_line
from assort_stream.offline.tables.headers import Row, listed
from assort_stream.offline.tables.reading import DateOrder, DecimalMark, Reading, Restart

Role = Literal[
    "basket", "customer", "product", "name", "items", "quantity", "price", "total", "date", "time",
    "category", "store", "till", "currency", "listing", "group", "variant", "size", "colour",
    "brand", "cost", "url", "image", "shipped", "parent", "undone",
]  # fmt: skip
ROLES: tuple[str, ...] = get_args(Role)
_ESSENTIAL = ("basket", "customer", "product", "items", "quantity", "price", "total", "date")
_LARGEST_FILE = 1_000_000
_LISTS = ("guests", "not_guests", "leave_out", "keep", "receipts_restart")
_SETTINGS = ("decimal", "encoding", "currency", "sheet")


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _all_languages(columns: Any) -> Any:
    """A table such as [columns.de] adds its names to those of [columns]."""
    if not isinstance(columns, dict):
        return columns
    merged = {role: names for role, names in columns.items() if not isinstance(names, dict)}
    for language in (each for each in columns.values() if isinstance(each, dict)):
        for role, names in language.items():
            both = _as_list(merged.get(role, [])), _as_list(names)
            merged[role] = [*both[0], *both[1]] if all(type(b) is list for b in both) else names
    return merged


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class Platform(BaseModel):
    """docs/reference/platforms.md explains each field. What is left out is guessed."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = ""
    checked: str = ""  # what its names were checked against
    recognise: tuple[Texts, ...] = ()  # a header fits if it has all the names of one entry
    empty: Texts = ()
    cents: bool = False
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    currency: str | None = None
    sheet: str | None = None
    guests: Texts = ()
    not_guests: Texts = ()
    leave_out: Texts = ()
    keep: Texts = ()
    receipts_restart: Annotated[tuple[Restart, ...], BeforeValidator(_as_list)] = ()
    columns: Annotated[dict[Role, Texts], BeforeValidator(_all_languages)] = {}
    only: dict[str, Texts] = {}  # column -> the values that are sales
    never: dict[str, Texts] = {}  # column -> values that are no sales

    def fit(self, header: Row) -> int:
        """How many names the header is recognised by, or 0."""
        keys = _keys(tuple(header))
        fitting = (names for names in self.recognise if keys >= _keys(names))
        return max(map(len, fitting), default=0)

    def columns_in(self, header: Row) -> dict[str, list[str]]:
        """For each role that is settled, the header's columns for it, best first."""
        found: dict[str, list[str]] = {}
        for role, names in self.columns.items():
            there = [each for name in names if (each := in_header(name, header))]
            if there or not any(names):
                found[role] = list(dict.fromkeys(there))
        return found

    def under(self, flags: Reading) -> Reading:
        """The platform's settings, as far as the user's flags do not overrule them."""
        merged = {name: getattr(flags, name) or getattr(self, name) for name in _SETTINGS}
        for name, opposite in ("guests", "not_guests"), ("leave_out", "keep"):
            for one, other in (name, opposite), (opposite, name):
                own = [each for each in getattr(self, one) if each not in getattr(flags, other)]
                merged[one] = tuple(dict.fromkeys([*own, *getattr(flags, one)]))
        merged["receipts_restart"] = flags.receipts_restart or self.receipts_restart
        return replace(flags, **merged)

    def with_settings(self, reading: Reading) -> Self:
        return self.model_copy(update={name: getattr(reading, name) for name in _SETTINGS + _LISTS})

    def as_toml(self) -> str:
        fields = self.model_dump(exclude_defaults=True)
        tables = {name: fields.pop(name) for name in list(fields) if type(fields[name]) is dict}
        lines = [f"{name} = {_toml(value)}" for name, value in fields.items()]
        for table, entries in tables.items():
            lines += ["", f"[{table}]"]
            for name, values in entries.items():
                key = name if name.isascii() and name.isalpha() else _toml(name)
                lines.append(f"{key} = {_toml(values[0] if len(values) == 1 else values)}")
        return "\n".join(lines) + "\n"


def in_header(name: str, header: Row) -> str | None:
    """The header's spelling of a name. Case, spaces and punctuation do not matter."""
    names = [each.strip() for each in header]
    alike = (each for each in names if _key(each) == _key(name) != "")
    return name if name and name in names else next(alike, None)


@cache
def built_in() -> dict[str, Platform]:
    paths = sorted(Path(__file__).with_name("exports").glob("*.toml"))
    return {path.stem: _read_platform(path) for path in paths}


@dataclass(frozen=True)
class KnownPlatforms:
    """The platforms that a file may be read as."""

    platforms: tuple[Platform, ...]
    stated: str | None = None  # what the user named, which is used whether it is recognised or not
    is_file: bool = False

    @classmethod
    def named(cls, flag: str | None) -> Self:
        """From --platform. "ebay" also stands for "ebay-transactions"."""
        if flag is None or flag in ("auto", "none"):
            return cls(() if flag == "none" else tuple(built_in().values()))
        prefix = f"{flag.lower()}-"
        if named := [each for stem, each in built_in().items() if f"{stem}-".startswith(prefix)]:
            return cls(tuple(named), flag)
        if not Path(flag).is_file():
            choices = ", ".join(["auto", "none", *built_in()])
            raise BadInput(f"--platform {flag!r} is no file, and none of {choices}")
        return cls((_read_platform(Path(flag)),), flag, is_file=True)

    def platform_of(self, header: Row) -> Platform:
        """The one that fits the header best, or else one that leaves everything to guessing."""
        fitting = [each for each in self.platforms if self.stated or each.fit(header)]
        merit = lambda each: (each.fit(header), len(each.columns_in(header)))  # noqa: E731
        return max(fitting, key=merit, default=_UNKNOWN)

    def checked_against(self, header: Row, source: str, given: Collection[str]) -> Platform:
        """The header's platform. One that the user named must be able to read the file."""
        platform = self.platform_of(header)
        there = platform.columns_in(header)
        lacking = [role for role in platform.columns if role not in there and role not in given]
        if self.is_file:
            lacking = [role for role in lacking if role in _ESSENTIAL]
        elif not self.stated or len(lacking) <= len(there):
            lacking = []
        if lacking:
            names = listed([next(iter(platform.columns[role])) for role in lacking])
            raise BadInput(
                f"{source} lacks {names}, which --platform {self.stated} reads: it has "
                f"{listed(header)}. Give --column {lacking[0]}=NAME, or "
                "--platform auto to start anew"
            )
        return platform


_UNKNOWN = Platform()


def _read_platform(path: Path) -> Platform:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError("it is over 1 MB")
        return Platform.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
    except ValidationError as error:
        problem = "; ".join(_faults(error))
    except (OSError, ValueError, RecursionError) as error:
        problem = one_line(error)
    raise BadInput(f"{path} is not a platform file: {problem}")


def _faults(error: ValidationError) -> Iterator[str]:
    for fault in error.errors()[:3]:
        place = ".".join(str(part) for part in fault["loc"] if part != "[key]")
        is_unknown = fault["type"] == "extra_forbidden"
        yield f"{place}: {'no such setting' if is_unknown else fault['msg']}"


@lru_cache(maxsize=256)
def _keys(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(_key, names))


@lru_cache(maxsize=4_096)
def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _toml(value: object) -> str:
    """JSON's strings, lists and booleans are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
