"""From a decoded map to a typed message: which names count, and what is ignored or refused."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from assort_stream.errors import BadInput
from assort_stream.limits import MAX_NUMBER
from assort_stream.messages import wire

Fields = dict[Any, Any]
_LONGEST_NAME = 60  # of an unknown field, as it is reported
_ADVICE = {
    ("Item", "instock"): 'in_stock is no field of an item: send a "stock" message',
    ("Placement", "maxitems"): 'it belongs inside "capacity"',
    ("Placement", "minitems"): 'it belongs inside "capacity"',
}


class Ignored(NamedTuple):
    """Fields of one kind of message that had no effect."""

    message: str
    names: tuple[str, ...]
    cause: str | None  # why the value cannot be used; None where the name is unknown

    def why(self, name: str) -> str:
        return self.cause or _ADVICE.get((self.message, _squashed(name)), "it is unknown")


Tally = Counter[Ignored]

# A producer sends the same names every time, so they are sorted out once: each spelling with the
# field that it stands for, the names that are not ours to the letter, and those that mean nothing.
_Layout = tuple[list[tuple[Any, str]], list[Any], Ignored | None]
_LAYOUTS: dict[tuple[type, tuple[Any, ...]], _Layout] = {}
_MOST_LAYOUTS, _LONGEST_LAYOUT = 256, 4_096


class Message(BaseModel):
    """A frozen, validated map."""

    model_config = ConfigDict(frozen=True, extra="ignore", cache_strings=False)

    known: ClassVar[frozenset[str]]
    parts: ClassVar[Mapping[str, type["Message"]]] = {}  # the fields that hold messages
    # Fields added since 0.1. A producer may have used such a name for something else before it
    # was ours, so a value that cannot be used is ignored, and the message is not refused.
    added: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        cls.known = frozenset(cls.model_fields)

    @classmethod
    def of(cls, fields: Fields, ignored: Tally | None = None, *, strict: bool = False) -> Self:
        """Validate a decoded map, and count what is ignored. Raises BadInput.

        `strict` is for our own callers: it refuses a bad value in an added field too.
        """
        tidy = fields
        if cls.parts or not (cls.known.issuperset(fields) and all(fields.values())):
            tidy = cls._tidied(fields, ignored)
        try:
            message: Self = cls.__pydantic_validator__.validate_python(tidy)
        except ValidationError as error:
            problems = error.errors(include_url=False)
            if strict:
                raise BadInput(describe(problems[0])) from None
            return cls._without(problems, tidy, fields, ignored)
        return message

    def fields(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @classmethod
    def _tidied(cls, fields: Fields, ignored: Tally | None) -> Fields:
        """The known fields under their own names. Null or an empty string counts as left out."""
        names = tuple(fields)
        spellings, strangers, unknown = _LAYOUTS.get((cls, names)) or _sort_names(cls, names)
        for name in strangers:
            if type(fields[name]) in (list, dict):
                wire.check_nesting([fields[name] for name in strangers])
                break
        if unknown and ignored is not None:
            ignored[unknown] += 1
        tidy = {}
        for spelling, name in spellings:
            if (value := fields[spelling]) or value not in (None, "", b""):
                tidy[name] = value
        for name, kind in cls.parts.items():
            if isinstance(part := tidy.get(name), dict):
                tidy[name] = kind._tidied(part, ignored)
            elif isinstance(part, list):
                tidy[name] = [kind._tidied(p, ignored) if isinstance(p, dict) else p for p in part]
        return tidy

    @classmethod
    def _without(
        cls, problems: list[ErrorDetails], tidy: Fields, given: Fields, ignored: Tally | None
    ) -> Self:
        """The message less the fields with these problems, if it can do without them all."""
        causes: dict[str, str] = {}
        for problem in problems:
            paths = [".".join(map(str, problem["loc"][:depth])) for depth in (2, 1)]
            path = next((path for path in paths if cls._may_ignore(path, given)), None)
            if path is None:
                raise BadInput(describe(problem)) from None
            causes.setdefault(path, describe(problem))
        tidy = dict(tidy)
        for path, cause in causes.items():
            name, _, inner = path.partition(".")
            (tidy[name] if inner else tidy).pop(inner or name)
            if ignored is not None:
                ignored[Ignored(cls.__name__, (path,), cause)] += 1
        return cls.of(tidy | {"unusable_fields": tuple(causes)}, strict=True)

    @classmethod
    def _may_ignore(cls, path: str, given: Fields) -> bool:
        field = cls.model_fields.get(path)
        respelled = field is not None and not field.is_required() and path not in given
        return respelled or path in cls.added


def _sort_names(kind: type[Message], names: tuple[Any, ...]) -> _Layout:
    """customerId stands for customer_id. Our own spelling comes last, so it wins where both are."""
    meanings = {_squashed(name): name for name in kind.known}
    strangers = [name for name in names if name not in kind.known]
    spellings = [(n, meanings[_squashed(n)]) for n in strangers if _squashed(n) in meanings]
    spellings += [(name, name) for name in names if name in kind.known]
    unknown = tuple(str(n)[:_LONGEST_NAME] for n in strangers if _squashed(n) not in meanings)
    layout = spellings, strangers, Ignored(kind.__name__, unknown, None) if unknown else None
    if len(repr(names)) <= _LONGEST_LAYOUT:
        if len(_LAYOUTS) >= _MOST_LAYOUTS:
            _LAYOUTS.clear()
        _LAYOUTS[kind, names] = layout
    return layout


def _squashed(name: object) -> str:
    return re.sub(r"(?<=[^\W_])[_-](?=[^\W_])", "", name).lower() if type(name) is str else ""


def describe(problem: ErrorDetails) -> str:
    """One line: where the problem is, and what is wrong. It repeats no text value."""
    place = ".".join(str(part)[:60] for part in problem["loc"])
    text = problem["msg"].removeprefix("Value error, ").replace(str(int(MAX_NUMBER)), "1e100")
    if isinstance(problem["input"], float):
        text += f", not {problem['input']}"
    return " ".join((f"{place}: {text}" if place else text).split())
