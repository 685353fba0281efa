"""Yes and no, as words or as quantities."""

import polars as pl

from assort_stream.offline.tables.headers import plain
from assort_stream.offline.tables.numbers import read_numbers
from assort_stream.offline.tables.reading import Reading
from assort_stream.offline.tables.table import Table

YES = frozenset([
    "yes", "y", "true", "t", "in", "instock", "available", "backorder", "onbackorder",
    "ja", "oui", "si", "wahr",
])  # fmt: skip
NO = frozenset([
    "no", "n", "false", "f", "out", "outofstock", "soldout", "unavailable", "notstocked",
    "nein", "non", "falsch",
])  # fmt: skip


def read_flags(table: Table, role: str, reading: Reading) -> list[bool]:
    """A column of yes and no in words, or of quantities. An empty cell is a no."""
    texts = table.rows[role].unique().drop_nulls()
    flags = {text: plain(text) in YES for text in texts if plain(text) in YES | NO}
    counted = table.where(~pl.col(role).is_in(list(flags)))
    # Only the sign matters, so 1,200 needs no decimal mark to be settled.
    quantities = read_numbers(counted, [role], reading.decimal or "point")[role]
    for text, quantity in zip(counted.rows[role], quantities, strict=True):
        if quantity is None:
            raise table.fault(role, text, "is neither yes, no nor a quantity")
        flags[text] = quantity > 0
    return [flags.get(text, False) for text in table.rows[role]]
