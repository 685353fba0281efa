"""The flags that say how to read a file, and the account of how it was read."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from assort_stream.cli.steps import say
from assort_stream.errors import BadInput
from assort_stream.offline.tables.reading import DateOrder, DecimalMark, Reading

if TYPE_CHECKING:
    from assort_stream.offline.logs.audit import Audit

Columns = Annotated[
    list[str] | None,
    Option(
        metavar="ROLE=NAME",
        help="The column for basket, customer, product, name, quantity, price, total, date or "
        "category. An empty NAME means none. Repeatable.",
    ),
]
Encoding = Annotated[str | None, Option(help="The code page of text that is not Unicode.")]
Decimal = Annotated[DecimalMark | None, Option(help="The decimal mark, to settle 1,234.")]
Order = Annotated[DateOrder | None, Option(help="The order of a date, to settle 01/02/2024.")]


def log_reading(
    column: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: Order = None,
) -> Reading:
    return Reading(column_roles(column), encoding, decimal, date_order)


def column_roles(flags: list[str] | None) -> dict[str, str]:
    roles = {}
    for flag in flags or ():
        role, equals, name = flag.partition("=")
        if not equals:
            raise BadInput(f"--column {flag!r} is not ROLE=NAME, such as product=SKU")
        roles[role.strip().lower()] = name.strip()
    return roles


def print_audit(audit: "Audit") -> None:
    say(f"Read {audit.lines:,} lines" + (", with these columns:" if audit.columns else "."))
    for role, name in audit.columns.items():
        say(f"  {role:<10} {name}")
    if audit.guessed_encoding:
        say(f"Took the text to be {audit.guessed_encoding}. If it is not, give --encoding.")
    for rule, count in audit.counts.items():
        say(f"{count:,} {rule}.")
    for note in audit.notes:
        say(note)
