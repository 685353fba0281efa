"""The time of day in a cell, and the moment in UTC that it makes with a day."""

import polars as pl

from assort_stream.offline.tables.dates import LAST_COUNTED_DAY, UNIX_EPOCH, UNIX_TIME

_CLOCK = (
    r"(?i)([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]+)?)? ?([ap]\.? ?m\b)?"
    r"(?:[^-+0-9]*([-+])([0-9]{1,2}):?([0-9]{2})?)?"
)
# Hours east of UTC. IST and CST are left out, since each names several zones.
_ZONES = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4}
_ZONES |= {"BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "JST": 9, "AEST": 10, "AEDT": 11}


def minute_of_day(cells: pl.Expr) -> pl.Expr:
    """Null where a cell has no time, or just the midnight that stands for none."""
    minutes = _spelled_seconds(cells.str.extract_groups(_CLOCK)) // 60
    return pl.when(minutes.max() > 0).then(minutes)


def read_times(days: pl.Series, clocks: pl.Series, distinct: pl.Series) -> pl.Series | None:
    """Each row's moment. A clock with no zone is taken as UTC. None if no cell has a time."""
    cell, parts = pl.col("cell"), pl.col("parts")
    east = parts.struct[5].cast(pl.Int64) * 60 + parts.struct[6].cast(pl.Int64).fill_null(0)
    zone = cell.str.extract(r"\b([A-Z]{3,4})$").replace_strict(_ZONES, default=0) * 60
    read = distinct.to_frame("cell").with_columns(parts=cell.str.extract_groups(_CLOCK))
    read = read.select(
        seconds=pl.coalesce(
            _spelled_seconds(parts),
            cell.str.extract(UNIX_TIME).cast(pl.Int64) % 86_400,
            (cell.str.extract(r"^[0-9]{5}(\.[0-9]+)$").cast(pl.Float64) * 86_400).round(),  # Excel
        ).cast(pl.Int64),
        offset=pl.when(parts.struct[4] == "-").then(-east).otherwise(east).fill_null(zone) * 60,
    )
    if not read["seconds"].max():  # a midnight on every row stands for no time
        return None
    since_midnight = clocks.replace_strict(
        distinct, read["seconds"] - read["offset"], default=None, return_dtype=pl.Int64
    )
    seconds = (days.cast(pl.Int64) - UNIX_EPOCH) * 86_400 + since_midnight
    seconds = seconds.set((days <= LAST_COUNTED_DAY).fill_null(False), None)
    moments = (seconds * 1_000_000).cast(pl.Datetime("us", "UTC")).alias("time")
    return moments if moments.count() else None


def _spelled_seconds(parts: pl.Expr) -> pl.Expr:
    hour, minute, second = (parts.struct[at].cast(pl.Int64) for at in range(3))
    half = parts.struct[3].str.to_lowercase().str.starts_with("p").cast(pl.Int64)
    return ((hour % 12 + 12 * half).fill_null(hour) * 60 + minute) * 60 + second.fill_null(0)
