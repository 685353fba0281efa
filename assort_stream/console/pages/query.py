"""A page's whole state is in its address, so that it can be shared and needs no script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import urlencode


@dataclass(frozen=True, slots=True)
class Query:
    path: str
    parameters: Mapping[str, Sequence[str]]

    def has(self, name: str) -> bool:
        return name in self.parameters

    def all(self, name: str) -> list[str]:
        return list(dict.fromkeys(filter(None, self.parameters.get(name, ()))))

    def one(self, name: str) -> str:
        return next(iter(self.all(name)), "")

    def link(self, **changes: str | Sequence[str]) -> str:
        """This page's address, with some parameters replaced."""
        return address(self.path, {**self.parameters, **changes})


def address(path: str, parameters: Mapping[str, str | Sequence[str]]) -> str:
    encoded = urlencode(parameters, doseq=True, errors="replace")
    return f"{path}?{encoded}" if encoded else path
