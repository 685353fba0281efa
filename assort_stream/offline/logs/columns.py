"""Which column plays each role: by the user's flags, then the platform, then the usual names."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import polars as pl

from assort_stream.errors import BadInput
from assort_stream.offline.logs import arithmetic, status_values
from assort_stream.offline.platforms.platform import ROLES, KnownPlatforms, in_header
from assort_stream.offline.platforms.vocabulary import pattern, usual_names
from assort_stream.offline.tables.dates import UNIX_TIME, are_dates
from assort_stream.offline.tables.headers import Row, Wanted, listed, plain, ranked
from assort_stream.offline.tables.numbers import rough_number
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

MONEY = ("price", "total", "amount", "rate")
_RIVALLED = ("basket", "customer", "product", "name", "quantity", "price", "total", "date")
_SHOW_A_HEADER = (*_RIVALLED[:-1], "amount", "date", "category", "segment")
_OF_IMPRESSIONS = ("impression", "shown", "bought")
# Too vague to show that a row is the header, so they are sought once it is found.
_DETAILS = [role for role in (*ROLES, "session") if role not in (*_SHOW_A_HEADER, "items")]
_ROWS_JUDGED = 200


def in_log(reading: Reading, segments: Sequence[str], choice: KnownPlatforms) -> Wanted:
    roles = [*ROLES, *_OF_IMPRESSIONS]
    for role in reading.columns:
        if role not in roles and not role.startswith("list-"):
            choices = ", ".join([*roles, "list-product", "list-price"])
            raise BadInput(f"--column has no role {role!r}: choose from {choices}")
    given = {role: name for role, name in reading.columns.items() if role in ROLES}
    given.pop("items", None)
    wanted = Wanted(
        {role: usual_names(role) for role in _SHOW_A_HEADER},
        given | _segment_roles(segments),
        least=2,
        known=partial(_of_platform, choice, given),
        tolerant=True,
    )
    return wanted.and_then(partial(_further, wanted, reading, choice))


def in_impressions(given: Mapping[str, str], segments: Sequence[str]) -> Wanted:
    """What the user named in the log is looked for here too, but need not be there."""
    roles = (*_OF_IMPRESSIONS, "product", "customer", "segment")
    usual = {role: f"{plain(given.get(role, ''))} {usual_names(role)}" for role in roles}
    usual |= {role: plain(name) for role, name in _segment_roles(segments).items()}
    return Wanted(usual, {role: name for role, name in given.items() if role in _OF_IMPRESSIONS})


def segment_names(table: Table) -> pl.Expr:
    """Each row's segment: its segment cells joined by "/", or null if all of them are empty."""
    parts = [pl.col(role) for role in table.family("segment")]
    if not parts:
        return pl.lit(None, pl.String)
    joined = pl.concat_str([part.fill_null("") for part in parts], separator="/")
    return pl.when(pl.any_horizontal(part.is_not_null() for part in parts)).then(joined)


def _segment_roles(segments: Sequence[str]) -> dict[str, str]:
    named = {f"segment {number}": name for number, name in enumerate(segments, 1)}
    return {"segment": "", **named} if named else {}


def _of_platform(choice: KnownPlatforms, given: Mapping[str, str], header: Row) -> dict[str, str]:
    """The platform's columns. A role's second choice is "product 1", and so on."""
    settled = choice.platform_of(header).columns_in(header)
    settled.pop("items", None)
    if given.get("price") or given.get("total"):
        settled = {role: names for role, names in settled.items() if role not in MONEY}
    elif settled.get("price") or settled.get("total"):
        settled = {role: [] for role in MONEY} | settled
    return {
        f"{role} {rank}" if rank else role: name
        for role, names in settled.items()
        if role not in given
        for rank, name in enumerate(names or [""])
    }


def _further(
    wanted: Wanted,
    reading: Reading,
    choice: KnownPlatforms,
    header: Row,
    found: Mapping[str, int],
    sample: Sequence[Row],
) -> dict[str, int]:
    """Details, columns that may tell sales from the rest, and rivals that may turn out better."""
    taken = {at for role, at in found.items() if not role.startswith("segment")}
    free = {at: plain(name) for at, name in enumerate(header) if at not in taken}
    cells = {at: [row[at].strip() for row in sample[:_ROWS_JUDGED]] for at in range(len(header))}
    further = {
        role: at
        for role in _DETAILS
        for at in reversed(free)
        if pattern("columns", role).fullmatch(free[at])
    }
    for role in (*_RIVALLED, "rate"):
        names = [*ranked(usual_names(role), free.values()), *["name"] * (role == "name")]
        rivals = [at for name in names for at in free if free[at] == name]
        further |= {
            f"{role} {at}": at
            for at in rivals
            if role != "rate" or any(map(rough_number, cells[at]))
        }
    if "date" not in found:
        own = (at for at in free if not pattern("columns", "other_dates").search(free[at]))
        stamps = (at for at in free if pattern("columns", "unix_times").fullmatch(free[at]))
        dates = [at for at in own if are_dates(cells[at])]
        dates += [at for at in stamps if any(re.match(UNIX_TIME, cell) for cell in cells[at])]
        further |= {"date": dates[0]} if dates else {}
    if "basket" not in found and any("[]" in name for name in header):
        ids = [at for name in ("id", "number", "_id") for at in free if header[at] == name]
        further |= {"basket": ids[0]} if ids else {}
    further |= arithmetic.money_columns(found, free, cells)
    stated = wanted.stated(header)
    further = {role: at for role, at in further.items() if role.split()[0] not in stated}

    platform = choice.platform_of(header)
    names = [each.strip() for each in header]
    ruled = [in_header(name, header) for name in (*platform.only, *platform.never)]
    told = [_position(names, name) for name in (*reading.only, *filter(None, ruled))]
    told += [at for at in free if status_values.may_tell(free[at], cells[at])]
    return further | {f"status {at}": at for at in told}


def _position(names: list[str], name: str) -> int:
    if name in names:
        return names.index(name)
    if plain(name) not in (plains := [*map(plain, names)]):
        raise BadInput(f"--only names no column {name!r}: choose from {listed(names)}")
    return plains.index(plain(name))
