import json

import polars as pl
import pytest

from assort_stream.offline.products.items import item_table

# Enough products with sizes to show that this shop puts options in its names.
SIZED = [f"{style} - {size}" for style in ("Rain Coat", "Wool Sock") for size in "SML"]


def table(names, groups="auto", **columns):
    """A name may come with its price."""
    rows = [(each, 10.0) if isinstance(each, str) else each for each in names]
    lines = pl.DataFrame(rows, {"name": pl.String, "price": pl.Float64}, orient="row")
    ids = [f"{number:03}" for number in range(len(rows))]
    lines = lines.with_columns(**{k: pl.Series(v) for k, v in (columns | {"product": ids}).items()})
    return item_table(lines, None, groups)


def groups_of(names, groups="auto", **columns):
    return table(names, groups, **columns)[0]["group"].to_list()


@pytest.mark.parametrize(
    ("product", "first", "second", "size", "colour"),
    [
        ("Tee", " - Navy / M", " - Oatmeal / XL", "M", "Navy"),
        ("Tee", " - Oatmeal / XL", " - Navy / M", "XL", "Oatmeal"),
        ("Tee", " - Navy/M", " - Black/White / S/M", "M", "Navy"),
        ("Hoodie", " (XL)", " (2XL)", "XL", None),
        ("Hoodie", " [Grey, XL]", " [Red, S]", "XL", "Grey"),
        ("Dog food", " - 12kg", " - 2.5 kg Bag", "12kg", None),
        ("Acana - Adult Dog", " - 12 x 400g", " - 2kg", "12 x 400g", None),
        ("Acana - Puppy", " 2kg", " 11.4kg", "2kg", None),
        ("Cat food", " - Chicken / 24x85g", " - Ocean Feast / 85g", "24x85g", None),
        ("Flea drops", " - 4 - 10kg", " - Over 25kg", "4 - 10kg", None),
        ("Collar", ' - Small (10 - 14") / Red', " - X-Large / Red", 'Small (10 - 14")', "Red"),
        ("Shirt", " - Blue, Large", " - Paisley, Small", "Large", "Blue"),
        ("Shirt", ", Light Blue, Large", ", Red, Small", "Large", "Light Blue"),
        ("Shirt", " / Blue / L", " / Red / S", "L", "Blue"),
        ("Jeans", " - W32 L34", " - 30/32", "W32 L34", None),
        ("Boot", " - UK 8.5", " - EU 42", "UK 8.5", None),
        ("Bra", " - 34B", " - 36DD", "34B", None),
        ("Romper", " - 0-3 Months", " - 2T", "0-3 Months", None),
        ("Print", " - 30x40cm", " - 50 x 70 cm", "30x40cm", None),
        ("Tote", " - Black", " - Leopard", None, "Black"),
        ("Gift Card", " - $25.00", " - $100.00", None, None),
        ("Pullover", " – Dunkelblau / Größe 38", " – Weiß / Gr. 40", "38", "Dunkelblau"),
        ("Hundefutter", ", 2,5 kg", ", 12 kg", "2,5 kg", None),
        ("Robe", " - Bleu marine, Taille unique", " - Rouge, 38", "unique", "Bleu marine"),
        ("Camiseta", " (Pequeña)", " (Grande)", "Pequeña", None),
        (
            "T-shirt",
            " - Taille : S- Couleur : Blanc",
            " - Taille : M- Couleur : Noir",
            "S",
            "Blanc",
        ),
        ("T-shirt", " (Size: S - Color: Fog)", " (Size: M - Color: Ink)", "S", "Fog"),
        ("Chaz Hoodie", "-XS-Black", "-M-Gray", "XS", "Black"),
        ("シャツ", "（M）", "（L）", "M", None),
    ],
)
def test_names_give_the_product_its_size_and_its_colour(product, first, second, size, colour):
    items, grouping = table([product + first, product + second, "Canvas Bag"])
    assert items["group"].to_list() == [product, product, None]
    assert items["product"].to_list() == [0, 0, 1]
    attributes = json.loads(items["attributes"][0] or "{}")
    assert (items["size"][0], attributes.get("size")) == (size, size)
    assert attributes.get("colour") == colour
    assert (grouping.variants, grouping.by_names, grouping.by_column) == (2, 1, 0)


@pytest.mark.parametrize("others", [[], SIZED])
@pytest.mark.parametrize(
    "names",
    [
        ["Acme - Kettle", "Acme - Toaster"],
        ["Acme - Red Kettle", "Acme - Red Toaster"],
        ["Acme - Kettle, Large", "Acme - Toaster, Large"],
        ["Acme - Kettle (Red)", "Acme - Toaster (Red)"],
        ["Acana - Puppy 2kg", "Acana - Senior 2kg"],
        [("Royal Canin - Puppy", 30), ("Royal Canin - Kitten", 22)],
        ["Kong Co - Wubba", "Kong Co - Flyer", "Kong Co - Classic - Large"],
        [("Walker - Red", 20), ("Walker - Blue", 150)],
        ["Letter S", "Letter M", "Letter K"],
        ["Initial Charm - S", "Initial Charm - M", "Initial Charm - K"],
        ["The Saga - 1", "The Saga - 2", "The Saga - 3"],
        [("Diary - 2025", 5), ("Diary - 2026", 9)],
        ["KEY FOB , SHED", "KEY FOB , BACK DOOR"],
        ["Dune (Paperback)", "Dune (Board Game)"],
        ["Red Mug", "Blue Mug", "Phone 13", "Phone 14"],
    ],
)
def test_different_products_stay_apart(names, others):
    assert groups_of([*names, *others])[: len(names)] == [None] * len(names)


def test_unknown_endings_count_only_in_a_shop_that_puts_options_in_names():
    names = ["Rope Toy - Fox", "Rope Toy - Badger"]
    assert groups_of(names) == [None, None]
    assert groups_of([*names, *SIZED])[:2] == ["Rope Toy"] * 2
    assert groups_of([*names, *SIZED], brand=["Rope Toy"] * 8)[:2] == [None, None]
    assert groups_of(["Training Treats - Chicken", ("Training Treats - Beef", 12)])[0]


def test_a_product_from_before_it_had_options_joins_them():
    assert groups_of(["Rain Coat", *SIZED])[:2] == ["Rain Coat"] * 2


def test_two_brands_with_one_name_stay_apart():
    found = groups_of(["Tee - S", "Tee - M"] * 2, brand=["Acme", "Acme", "Bolt", "Bolt"])
    assert found == ["Tee (Acme)"] * 2 + ["Tee (Bolt)"] * 2


def test_options_in_columns_of_their_own_need_no_known_word():
    items, _ = table(["Latte", "Latte", "Scone"], variant=["Oat, Large", "Soy", "Regular"])
    assert items.select("group", "size").rows() == [
        ("Latte", "Large"),
        ("Latte", None),
        (None, None),
    ]
    assert groups_of(["Tee", "Tee"], size=["S", "M"]) == ["Tee", "Tee"]
    assert groups_of(["Tee", "Tee"]) == [None, None]


@pytest.mark.parametrize(
    ("flag", "found"),
    [
        ("auto", ["7", "7", None, "Cap", "Cap"]),
        ("column", ["7", "7", None, None, None]),
        ("names", [None, "Tee", "Tee", "Cap", "Cap"]),
        ("none", [None] * 5),
    ],
)
def test_a_parent_column_beats_names_unless_the_flag_says_otherwise(flag, found):
    names = ["Old Tee", "Tee - S", "Tee - M", "Cap - S", "Cap - M"]
    assert groups_of(names, flag, group=["7", "7", "8", "0", "0"]) == found


def test_a_parent_column_that_holds_categories_is_passed_over():
    names, parents = ["Kettle", "Toaster", "Spade", "Rake"], ["kitchen", "kitchen", "yard", "yard"]
    items, grouping = table(names, group=parents)
    assert (items["group"].null_count(), grouping.column_doubted) == (4, True)
    assert groups_of(names, "column", group=parents) == parents
