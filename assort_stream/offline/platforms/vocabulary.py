"""The words that guessing goes by, from the files in words/."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from assort_stream.offline.tables.headers import plain, ranked, words


@cache
def _file(name: str) -> dict[str, Any]:
    return tomllib.loads((Path(__file__).with_name("words") / f"{name}.toml").read_text("utf-8"))


@cache
def usual_names(role: str) -> str:
    """A role's plain names, best first, parted by spaces."""
    names, joins = _file("columns"), _file("columns")["id"]
    found = usual_names("unit_price").split() if role == "price" else []
    for name in names["names"][role].split():
        stem = name if name.isascii() else plain(name) + "+" * name.endswith("+")
        found += [stem[:-1] + end for end in joins["after"].split()] if "+" in stem else [stem]
    after, before = ([*map(plain, joins[side].split())] for side in ("abroad", "before"))
    for stem in map(plain, names["things"].get(role, "").split()):
        found += [stem + end for end in after] + [start + stem for start in before]
    return " ".join(found)


@cache
def pattern(file: str, name: str) -> re.Pattern[str]:
    return re.compile(source(file, name))


@cache
def source(file: str, name: str) -> str:
    """An entry's alternatives as one pattern. <other> stands for another entry of its file."""
    entry = _file(file)[name]
    joined = "|".join(entry.split() if isinstance(entry, str) else entry)
    # Values are compared without accents, so the files may write words with them.
    joined = re.sub(r"[^\W\x00-\x7f]+", lambda run: "".join(words(run[0])), joined)
    return re.sub(r"<(\w+)>", lambda other: source(file, other[1]), f"(?:{joined})")


def is_named(name: str, *roles: str) -> bool:
    """Whether a plain name is a usual one for any of the roles."""
    return any(ranked(usual_names(role), [name]) for role in roles)
