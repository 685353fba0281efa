"""Whether a few words name a size, a colour or some other option, in the common languages."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

# A "flavour" is a flavour, material or pattern. Unlike the others, it may well be a product's name.
OptionKind = Literal["size", "colour", "other", "flavour", "unknown"]

_LONGEST = 80
_LABELS: dict[OptionKind, str] = {
    "size": "size sizes grosse groesse gr taille pointure talla tamano taglia misura maat tamanho"
    " storlek storrelse rozmiar koko beden размер サイズ 尺码 사이즈",
    "colour": "color colour colors colours farbe couleur coloris colore kleur cor farg farve kolor"
    " vari renk цвет カラー 色 颜色 색상",
}
_SIZE_WORDS = (
    "x{0,5}[sl] m [2-8]x[sl]? x+g p{1,2} g{1,2} ch os osfa tu sm med lg one.?size free.?size"
    " (?:x+|extra).?(?:small|large) small medium large mini petite regular tall big giant jumbo"
    " king queen twin single double newborn klein mittel gross einheitsgrosse petit moyenne moyen"
    " grande? unique pequen[oa] median[oa] unic[oa] piccol[oa] medi[oa] middel groot liten mellan"
    " stor maly sredni duzy 大 中 小 フリー"
)
PACK_UNITS = "kgs? kilos? g gr grams? lbs? (?:fl.{0,2})?oz ml cl l ltr lit(?:re|er)s? кг г мл л"
_UNITS = (
    f'{PACK_UNITS} mg gal cm mm m in inch(?:es)? ft " gb tb packs? pk pcs pieces? ct count'
    " tablets? capsules? stk stuck er months? mos? years? yrs? y t monate jahre mois ans"
    " meses anos mesi anni w [a-h] dd r s"
)
_NUMBER = r"[0-9]{1,4}(?:[.,][0-9]{1,3})?"
_SIZE = re.compile(
    rf"\b(?:{'|'.join(_SIZE_WORDS.split())})\b"
    rf"|(?:(?<![^\W\d])|(?<=\dx))(?<![\d.,]){_NUMBER}[ -]?"
    rf"(?:{'|'.join(_UNITS.split())})(?![^\W\dx])"
    r"|\b(?:uk|us|eur?|au|fr|it|de|w|l|t) ?[0-9]{1,3}(?:[.,]5)?(?!\d)"
    r"|(?<![^\W\dx])(?<![\d.,])[0-9]{1,3}(?:[.,]5)?(?![^\Wx])"
)
_AROUND_SIZES = frozenset(
    f"{_LABELS['size']} x of to up over under and for approx bag sack can cans tin tins bottle tub"
    " box case jar pouch pouches pack set dog dogs cat cats breed kids youth adult mens womens men"
    " women long short uk us eu au beutel dose sac saco bolsa zak de".split()
)
_COLOURS = frozenset(
    """black white grey gray red blue green yellow orange purple pink brown beige navy cream ivory
    gold silver khaki olive teal turquoise burgundy maroon charcoal tan coral lilac violet mint
    natural multi multicolour multicolor taupe ecru camel indigo aqua blush mustard rust sage sand
    schwarz weiss grau rot blau grun gelb lila braun silber turkis zwart wit grijs rood blauw groen
    geel paars roze bruin svart vit hvid gra rod bla gron gul brun czarny bialy szary czerwony
    niebieski zielony zolty siyah beyaz mavi черныи белыи серыи красныи синии зеленыи
    黒 白 赤 青 黑色 白色 红色 蓝色 ブラック ホワイト レッド ネイビー""".split()  # noqa: SIM905
)
# These come before their shade: "bleu clair", "azul marino".
_LEADING_COLOURS = frozenset(
    """noir noire blanc blanche gris grise rouge bleu bleue vert verte jaune rose marron marine
    bordeaux negro negra blanco blanca rojo roja azul verde amarillo naranja morado rosa nero nera
    bianco bianca grigio rosso rossa blu azzurro giallo viola marrone preto preta branco branca
    cinza vermelho amarelo""".split()  # noqa: SIM905
)
_SHADES = frozenset(
    """light dark pale deep bright hot dusty off heather royal sky baby forest army neon pastel
    washed matte marl melange jet midnight and clair fonce ciel claro oscuro escuro marino chiaro
    scuro""".split()  # noqa: SIM905
)
_FLAVOURS = frozenset(
    """chicken beef lamb salmon turkey duck fish tuna pork venison rabbit liver kangaroo bacon rice
    cheese peanut butter vanilla chocolate strawberry lemon caramel lavender coconut unscented
    cotton linen wool silk leather suede denim oak walnut brass steel leopard floral stripe striped
    camo plaid tartan check left right huhn rind lamm lachs ente pute poulet boeuf agneau saumon
    canard pollo ternera cordero manzo salmone kip rund zalm and""".split()  # noqa: SIM905
)


class Option(NamedTuple):
    kind: OptionKind
    value: str  # as the shop spells it, less any label

    @property
    def is_sure(self) -> bool:
        return self.kind in ("size", "colour", "other")


def folded(text: str) -> str:
    """Without case, accents or double spaces."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", text).translate({0xF8: "o", 0x142: "l", 0x201D: '"'})
    return " ".join(text.casefold().split())


def kind_of_label(label: str) -> OptionKind:
    """What an option with this name is: "Größe" and "Shoe size" are both a size."""
    words = set(re.findall(r"[^\W_]+", folded(label)))
    return next((kind for kind, names in _LABELS.items() if words & {*names.split()}), "other")


@lru_cache(maxsize=50_000)
def read_option(text: str) -> Option:
    text = text.strip()
    if len(text) > _LONGEST:
        return Option("unknown", text)
    label, colon, value = text.partition(":")
    if colon and value.strip() and (kind := kind_of_label(label)) != "other":
        return Option(kind, value.strip())
    plain = folded(text)
    if re.fullmatch(r"[a-z]{0,3}[$€£¥] ?[\d.,]+(?: [a-z]{3})?|[\d.,]+ ?[$€£]", plain):
        return Option("other", text)  # a gift card's amount
    rest, sizes = _SIZE.subn(" ", plain.replace("×", "x"))
    if sizes and _AROUND_SIZES.issuperset(re.findall(r"[^\W_]+", rest)):
        label, _, value = text.partition(" ")
        return Option("size", value if value and kind_of_label(label) == "size" else text)
    words = [re.sub("^(dunkel|hell|donker|licht)", "", word) for word in re.findall(r"\w+", plain)]
    colours = [word for word in words if word in _COLOURS or word in _LEADING_COLOURS]
    if colours and _SHADES.issuperset({*words} - {*colours}):
        return Option("colour", text)
    return Option("flavour" if words and _FLAVOURS.issuperset(words) else "unknown", text)


def may_be_colour(text: str) -> bool:
    """True of "Coal Black", but also of "Earl Grey", so other evidence has to settle it."""
    words = re.findall(r"\w+", folded(text))
    return 0 < len(words) <= 3 and (words[-1] in _COLOURS or words[0] in _LEADING_COLOURS)
