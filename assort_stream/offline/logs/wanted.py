"""Which columns to read: the best name for each role, and the others that may turn out better."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

from assort_stream.errors import BadInput
from assort_stream.offline.logs import arithmetic, columns, status_values
from assort_stream.offline.logs.columns import IMPRESSIONS, LOG
from assort_stream.offline.tables.dates import looks_like_date
from assort_stream.offline.tables.headers import Row, Wanted, listed, plain
from assort_stream.offline.tables.numbers import rough_number
from assort_stream.offline.tables.reading import Reading

_ID = "(id|no|nr|number|num|code|key|name)?"
_DETAILS = {  # too vague to show that a row is the header, so they are sought once it is found
    "store": "(sales|retail|store|shop)?(store|outlet|branch|shop|location|site|restaurant|venue|"
    f"filiale|magasin|tienda|sucursal|loja){_ID}",
    "till": f"(till|(cash)?register|(pos)?terminal|pos|lane|device|(work)?station|kiosk|"
    f"kasse|caisse|caja){_ID}",
    "time": "(transaction|order|sale|invoice)?time|uhrzeit|heure|hora",
    "session": f"(user)?session{_ID}",
    "variant": columns.VARIANT.replace(" ", "|"),
    "group": "(product)?handle|(parent|itemgroup)(id|sku)|productid",
    "parent": "parentitemid",
    "undone": "(qty|quantity)cancell?ed",
}
_CHOSEN_BY_VALUES = ("basket", "customer", "product", "name", "quantity", "price", "total", "date")
_OTHER_DATES = "birth|dob|ship|deliver|due|expir|updat|modif|cancel|refund|regist|sign|join|since"
_NO_PRICES = (
    "weight|gram|volume|points|profit|margin|discount|shipping|^(order|line|total)?(tax|vat)"
)
_LOG_ROLES = [*LOG, "store", "till"]
_ROLES = [
    *(
        role
        for role in dict.fromkeys([*_LOG_ROLES, *IMPRESSIONS])
        if role not in ("amount", "segment")
    ),
    *("items", "list-product", "list-price"),
]


def in_log(reading: Reading, segments: Sequence[str]) -> Wanted:
    for role in reading.columns:
        if role not in _ROLES:
            raise BadInput(f"--column has no role {role!r}: choose from {', '.join(_ROLES)}")
    given = {role: name for role, name in reading.columns.items() if role in _LOG_ROLES}
    return Wanted(
        LOG,
        given | _segment_roles(segments),
        least=2,
        first_beside={"lineitemquantity": ("basket", "name")},  # Shopify's name for the order
        further=partial(_further, reading),
    )


def in_impressions(given: Mapping[str, str], segments: Sequence[str]) -> Wanted:
    """What the user named in the log is looked for here too, but need not be there."""
    usual = {role: f"{plain(given.get(role, ''))} {names}" for role, names in IMPRESSIONS.items()}
    usual |= {role: plain(name) for role, name in _segment_roles(segments).items()}
    own = IMPRESSIONS.keys() - LOG.keys()
    return Wanted(usual, {role: name for role, name in given.items() if role in own})


def rivals(role: str, usual: str, free: Mapping[int, str]) -> dict[str, int]:
    """The free columns that have one of a role's names, best first, as "price 7" and the like."""
    return {f"{role} {at}": at for name in usual.split() for at in free if free[at] == name}


def by_pattern(patterns: Mapping[str, str], free: Mapping[int, str]) -> dict[str, int]:
    """For each role, the first free column whose plain name fits its pattern."""
    return {
        role: at
        for role, pattern in patterns.items()
        for at in reversed(list(free))
        if re.fullmatch(pattern, free[at])
    }


def _segment_roles(segments: Sequence[str]) -> dict[str, str]:
    named = {f"segment {number}": name for number, name in enumerate(segments, 1)}
    return {"segment": "", **named} if named else {}


def _further(
    reading: Reading, header: Row, found: Mapping[str, int], sample: Sequence[Row]
) -> dict[str, int]:
    taken = {at for role, at in found.items() if not role.startswith("segment")}
    free = {at: plain(name) for at, name in enumerate(header) if at not in taken}
    cells = {at: [row[at].strip() for row in sample] for at in range(len(header))}
    further = by_pattern(_DETAILS, free)
    for role in _CHOSEN_BY_VALUES:
        further |= rivals(role, LOG[role], free)
    further |= rivals("name", "name", free)
    further |= {
        role: at
        for role, at in rivals("rate", columns.RATE, free).items()
        if any(map(rough_number, cells[at]))
    }
    if "date" not in found:
        dates = [at for at in free if not re.search(_OTHER_DATES, free[at]) and _dates(cells[at])]
        further |= {"date": dates[0]} if dates else {}
    if "price" not in found:
        further |= _by_arithmetic(found, free, cells)
    further = {role: at for role, at in further.items() if role.split()[0] not in reading.columns}
    stated = [_position(header, name) for name in reading.only]
    told = [at for at in free if status_values.may_tell(free[at], cells[at]) and at not in stated]
    return further | {f"status {at}": at for at in (*stated, *told)}


def _position(header: Row, name: str) -> int:
    for names, wanted in (
        ([each.strip() for each in header], name),
        ([*map(plain, header)], plain(name)),
    ):
        if wanted in names:
            return names.index(wanted)
    raise BadInput(f"--only names no column {name!r}: choose from {listed(header)}")


def _dates(cells: list[str]) -> bool:
    return any(cells) and sum(map(looks_like_date, cells)) > 0.8 * sum(map(bool, cells))


def _by_arithmetic(
    found: Mapping[str, int], free: Mapping[int, str], cells: Mapping[int, list[str]]
) -> dict[str, int]:
    quantity, total = found.get("quantity"), found.get("total")
    named = [found[role] for role in ("total", "amount", "quantity") if role in found]
    unknown = [at for at, name in free.items() if not re.search(_NO_PRICES, name)]
    numbers = arithmetic.numeric_columns({at: cells[at] for at in (*unknown, *named)})
    unsettled = "amount" not in found and None in (quantity, total)
    if unsettled and (factors := arithmetic.factors_of_line_total(numbers, quantity, total)):
        return factors
    baskets = cells[found["basket"]] if "basket" in found else []
    price = arithmetic.price_in_order_total(numbers, quantity, baskets) if baskets else None
    return {} if price is None or price in named else {f"rate {price}": price}
