"""The flags that say how to read a file, and the account of how it was read."""

from typing import TYPE_CHECKING, Annotated, Any, cast, get_args

from typer import Option

from assort_stream.cli.steps import say
from assort_stream.errors import BadInput
from assort_stream.offline.tables.reading import DateOrder, DecimalMark, Reading, Restart

if TYPE_CHECKING:
    from assort_stream.offline.logs.audit import Audit

_PANEL = "Reading the log"


def _repeatable(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} Repeatable.", rich_help_panel=_PANEL)


Texts = list[str] | None
Columns = Annotated[
    Texts,
    _repeatable(
        "ROLE=NAME",
        "The column for basket, customer, product, name, items, quantity, price, total, date, "
        "category, currency, group, size, store and so on; in --prices or --catalog, for "
        "list-product or list-price. An empty NAME means none, and #2 the second column of a file "
        "with no header. With items=*, each line is a basket.",
    ),
]
PlatformFlag = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="Read the log as an export of shopify, woocommerce, magento, prestashop, etsy, ebay, "
        "amazon, square, segment, ga4 and so on, or by a platform file such as a prepared folder's "
        "platform.toml. auto recognises it, and none only guesses.",
        rich_help_panel=_PANEL,
    ),
]
Currency = Annotated[
    str | None,
    Option(
        help="The currency whose prices count. Default: that of most orders.",
        rich_help_panel=_PANEL,
    ),
]
Sheet = Annotated[
    str | None, Option(help="The only sheet of a workbook to read.", rich_help_panel=_PANEL)
]
Only = Annotated[
    Texts, _repeatable("COLUMN=VALUE", "Only lines with this value are purchases; * is any.")
]
LeaveOut = Annotated[Texts, _repeatable("PRODUCT", "An id or name to leave out, as fees are.")]
Keep = Annotated[
    Texts, _repeatable("PRODUCT", "An id or name to keep, though it looks like a fee.")
]
Guest = Annotated[Texts, _repeatable("ID", "A customer id that stands for anybody.")]
NotGuest = Annotated[Texts, _repeatable("ID", "A real customer whose id looks like a placeholder.")]
Restarts = Annotated[
    Texts, _repeatable("day|store|till|never", "Where receipt numbers start again.")
]
MaxLeftOut = Annotated[
    float,
    Option(
        min=0,
        max=1,
        help="Stop if a larger share of the lines is unusable.",
        rich_help_panel=_PANEL,
    ),
]
MaxUnpacked = Annotated[int, Option(min=1, help="Refuse a file that unpacks to more megabytes.")]
Encoding = Annotated[str | None, Option(help="The code page of text that is not Unicode.")]
Decimal = Annotated[DecimalMark | None, Option(help="The decimal mark, to settle 1,234.")]
Order = Annotated[DateOrder | None, Option(help="The order of a date, to settle 01/02/2024.")]


def log_reading(
    column: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: Order = None,
    only: Only = None,
    leave_out: LeaveOut = None,
    keep: Keep = None,
    guest: Guest = None,
    not_guest: NotGuest = None,
    receipts_restart: Restarts = None,
    max_left_out: MaxLeftOut = Reading.max_left_out,
    max_unpacked_mb: MaxUnpacked = Reading.max_unpacked_mb,
    platform: PlatformFlag = None,
    currency: Currency = None,
    sheet: Sheet = None,
) -> Reading:
    if not set(receipts_restart or ()) <= set(get_args(Restart)):
        raise BadInput("--receipts-restart must be day, store, till or never")
    return Reading(
        column_roles(column),
        encoding,
        decimal,
        date_order,
        only=_purchase_values(only),
        leave_out=tuple(leave_out or ()),
        keep=tuple(keep or ()),
        guests=tuple(guest or ()),
        not_guests=tuple(not_guest or ()),
        receipts_restart=cast(tuple[Restart, ...], tuple(receipts_restart or ())),
        max_left_out=max_left_out,
        max_unpacked_mb=max_unpacked_mb,
        platform=platform,
        currency=currency,
        sheet=sheet,
    )


def _purchase_values(flags: list[str] | None) -> dict[str, tuple[str, ...]]:
    values: dict[str, tuple[str, ...]] = {}
    for flag in flags or ():
        name, equals, value = (part.strip() for part in flag.partition("="))
        if not equals:
            raise BadInput(f"--only {flag!r} is not COLUMN=VALUE, such as status=paid")
        values[name] = (*values.get(name, ()), value)
    return values


def column_roles(flags: list[str] | None) -> dict[str, str]:
    roles = {}
    for flag in flags or ():
        role, equals, name = flag.partition("=")
        if not equals:
            raise BadInput(f"--column {flag!r} is not ROLE=NAME, such as product=SKU")
        roles[role.strip().lower()] = name.strip()
    return roles


def print_audit(audit: "Audit") -> None:
    platform = f" as {audit.platform.name}" if audit.platform.name else ""
    say(
        f"Read {audit.lines:,} lines{platform}"
        + (", with these columns:" if audit.columns else ".")
    )
    for role, name in audit.columns.items():
        say(f"  {role:<10} {name}")
    if audit.guessed_encoding:
        say(f"Took the text to be {audit.guessed_encoding}. If it is not, give --encoding.")
    for rule, count in audit.counts.items():
        say(f"{count:,} {rule}.")
    for note in audit.notes:
        say(note)
