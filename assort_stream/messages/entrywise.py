"""Messages that can do without one entry of a list or a map, and keep the others."""

from typing import ClassVar, Self

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from assort_stream.messages.base import Fields, Ignored, Message, Tally, describe

_LONGEST_PATH = 80
_MOST_NAMED = 20


class Entrywise(Message):
    """One bad boost must not lift a placement's other rules, nor one attribute cost the rest."""

    entrywise: ClassVar[frozenset[str]] = frozenset()  # added fields that are lists or maps

    @classmethod
    def _without(
        cls, problems: list[ErrorDetails], tidy: Fields, given: Fields, ignored: Tally | None
    ) -> Self:
        causes: dict[tuple[str | int, ...], str] = {}
        for problem in problems:
            if cls._is_of_one_entry(problem, tidy):
                causes.setdefault(problem["loc"][:2], describe(problem))
        if not causes:
            return super()._without(problems, tidy, given, ignored)
        tidy = dict(tidy)
        for name in {name for name, _ in causes}:
            if isinstance(entries := tidy[name], dict):
                tidy[name] = {k: entry for k, entry in entries.items() if (name, k) not in causes}
            else:
                tidy[name] = [entry for k, entry in enumerate(entries) if (name, k) not in causes]
        try:
            message: Self = cls.__pydantic_validator__.validate_python(tidy)
        except ValidationError as error:
            message = cls._without(error.errors(include_url=False), tidy, given, ignored)
        paths = [f"{name}.{key}"[:_LONGEST_PATH] for name, key in causes]
        if ignored is not None:
            for path, cause in zip(paths, causes.values(), strict=True):
                ignored[Ignored(cls.__name__, (path,), cause)] += 1
        if (before := getattr(message, "unusable_fields", None)) is None or not paths:
            return message
        return message.model_copy(update={"unusable_fields": (*before, *paths[:_MOST_NAMED])})

    @classmethod
    def _is_of_one_entry(cls, problem: ErrorDetails, tidy: Fields) -> bool:
        place = problem["loc"]
        if len(place) < 2 or place[0] not in cls.entrywise:
            return False
        entries = tidy[place[0]]
        return isinstance(entries, list | tuple) or place[1] in entries
