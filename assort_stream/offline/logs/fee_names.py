"""Whether a name is that of a fee. The patterns see its words, in lower case with no accents."""

import re

from assort_stream.offline.tables.headers import words

_CHARGES = (
    "postage shipping delivery carriage freight handling fees? charges? surcharges? gratuity "
    "gratuities adjust adjustments? discounts? coupon tax taxes vat gst rounding refund levy "
    "corkage versand(kosten|pauschale)? lieferkosten [a-z]*gebuhr(en)? trinkgeld rabatt livraison "
    "frais pourboire remise envio propina descuento spedizione verzendkosten frete frakt "
    "送料 доставка"
)
_QUALIFIERS = (
    "and of for de di the packing packaging service standard std express expedited priority "
    "economy next same day days overnight ground air flat rate free local domestic international "
    "worldwide uk us usa eu europe home extra additional cost costs amount total order sales "
    "bank card credit payment processing transaction cash cod manual price bad debt staff "
    "customer auto automatic insurance protection upgrade tracked signed first second 1st 2nd "
    "class mail ups usps dhl dpd fedex fed ex code promo loyalty fuel minimum port gastos only "
    "zone saturday sunday weekend oversized? return re in out inbound outbound online web dotcom "
    "courier state city eco import customs d expedition spese und verpackung"
)
_CHARGE = re.compile(_CHARGES.replace(" ", "|"))
_QUALIFIER = re.compile(_QUALIFIERS.replace(" ", "|") + r"|\d+")
_PHRASES = (
    r"(?!no )(\w+ ){1,3}(fees?|surcharges?|gratuity|levy)",
    r"(bag|cover|convenience|booking|installation|admin|late|rush|small order|setup) charges?",
    r"(shipping|delivery|postage|shipping protection) (to|via|by) .*",
    r"((staff|driver|card|cash|custom|order|service) )?tips?( amount| thank you)?",
    r"tips? for .*(team|staff|driver)",
    r"(ups|usps|dhl|dpd|fed ?ex|royal mail) (\w+ )?(ground|express|priority|tracked|class|2 ?day|"
    r"next day|overnight|delivery|shipping|postage)( (mail|air|saver|\d+))?",
    r"(coupon|discount)( code)? [a-z]+\d+",
    r"(import|customs) dut(y|ies)|round(ed)? off|price correction|svc ch(g|arge)|p p|s h",
    r"custom amount|(route )?package protection|(bottle|container) deposit|pfand",
    r"porto (und )?verpackung|taxa de (entrega|servico)",
)
_PHRASE = re.compile("|".join(_PHRASES))
# These also name real products, as a manual or a portrait commission, so they need an odd code too.
_DOUBTFUL = re.compile(
    r"manual|samples?|misc(ellaneous)?|post|ship|porto|courier|service|"
    r"(\w+ ){0,2}(postage|shipping|delivery|carriage|charges?|commission|adjustment|discount)"
)
_MEASURES = re.compile(r"[\d.,]+ ?(%|kg\b)|[$£€] ?[\d.,]+|(business|working) (?=days?)")
_LONGEST = 80

# Every fee's name has one of these. polars looks for them, so that Python judges only a few names.
HINT = (
    rf"(?i){_CHARGE.pattern}|tip|[ps] ?[&+] ?[ph]|amount|protection|deposit|pfand|manual|sample|"
    "misc|post|ship|commission|gebühr|envío|ups|usps|dhl|dpd|fedex|mail|dut[yi]|round|correction|"
    "svc|% ?off|porto|courier|service"
)


def is_fee(name: str, *, odd_code: bool = False) -> bool:
    """A fee's name says nothing else: "Express shipping" is one, and "Shipping box" is not."""
    if len(name) > _LONGEST or "fée" in name.lower():  # without its accent, a fairy is a fee
        return False
    if re.fullmatch(r"(?i)[\d.,]+ ?% ?off", name):
        return True
    parts = words(_MEASURES.sub(" ", name))
    # Anything may follow a name as plain as "Local delivery", but not a lone "Tips" or "Shipping".
    opening = words(re.split(r" - |[:(]", name)[0])
    return (
        _says_only_a_charge(parts)
        or (len(opening) > 1 and _says_only_a_charge(opening))
        or (odd_code and bool(_DOUBTFUL.fullmatch(" ".join(parts))))
    )


def _says_only_a_charge(parts: list[str]) -> bool:
    others = [word for word in parts if not _CHARGE.fullmatch(word)]
    # "Postage 2" is a rate, while "Tax 101" is a book and "Carriage 4" a toy.
    if any(map(str.isdigit, others)) and {"tax", "vat", "carriage", "charge"} & {*parts[:1]}:
        return False
    if len(others) < len(parts) and all(map(_QUALIFIER.fullmatch, others)):
        return True
    return bool(_PHRASE.fullmatch(" ".join(parts)))
