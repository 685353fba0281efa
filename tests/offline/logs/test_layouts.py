import io

import polars as pl
import pytest

from assort_stream.errors import BadInput

BASKETS = [["fig", "tea"], ["rye", "tea", "jam"], ["fig"]]


def written(frame, form):
    getattr(frame, f"write_{form}")(content := io.BytesIO())
    return content.getvalue()


ONE_HOT = pl.DataFrame(
    {name: [name in each for each in BASKETS] for name in ("fig", "rye", "tea", "jam")}
)
LAYOUTS = {
    "one-hot": "fig,rye,tea,jam\n1,0,1,0\n0,1,1,1\n1,0,0,0\n",
    "one-hot with an index": ",fig,rye,tea,jam\n0,True,False,True,False\n"
    "1,False,True,True,True\n2,True,False,False,False\n",
    "one-hot with details": "Baskets\norder;date;fig;rye;tea;jam\n7;2024-01-13;x;;x;\n"
    "8;2024-01-13;;x;x;x\n9;2024-01-14;x;;;\n",
    "one-hot with an age": "fig,rye,tea,jam,age\n1,0,1,0,31\n0,1,1,1,45\n1,0,0,0,31\n",
    "counts": "tid\tfig\trye\ttea\tjam\n1\t2\t0\t1\t0\n2\t0\t1\t3\t1\n3\t1\t0\t0\t0\n",
    "one-hot parquet": written(ONE_HOT, "parquet"),
    "one-hot xlsx": written(ONE_HOT, "excel"),
    "list": 'order_id,items,total\n1,"fig,tea",6\n2,"rye, tea, jam",12\n3,fig,2\n',
    "list with bars": "Products\nfig|tea\nrye|tea|jam\nfig\n",
    "list with counts": "order,items\n1,2 x fig;1 x tea\n2,1 x rye;1 x tea;3 x jam\n3,1 x fig\n",
    "a data frame's numbers": "0,1,2\nfig,tea,\nrye,tea,jam\nfig,,\n",
    "python list": "order,product\n1,\"['fig', 'tea']\"\n2,\"['rye', 'tea', 'jam']\"\n3,['fig']\n",
    "arules set": '"","items"\n"1","{fig,tea}"\n"2","{rye,tea,jam}"\n"3","{fig}"\n',
    "json list": written(pl.DataFrame({"order": [1, 2, 3], "sku": BASKETS}), "ndjson"),
    "numbered columns": "Item 1,Item 2,Item 3\nfig,tea,\nrye,tea,jam\nfig,,\n",
    "no header": "1,fig\n1,tea\n2,rye\n2,tea\n2,jam\n3,fig\n",
    "no header, spaces": "T1 fig\nT1 tea\nT2 rye\nT2 tea\nT2 jam\nT3 fig\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_baskets_are_read_in_any_usual_layout(read, layout):
    log = read(LAYOUTS[layout])
    assert log.baskets == BASKETS
    assert set(log.prices.values()) == {None}
    assert "read as" in log.notes


@pytest.mark.parametrize("header", ["order,product", "id,contents", None])
def test_products_that_change_places_are_in_lists(read, header):
    baskets = [["fig", "tea"], ["tea", "jam"], ["rye", "fig"]]
    lines = [",".join(basket) for basket in baskets]
    if header:
        lines = [header, *(f'{n},"{line}"' for n, line in enumerate(lines))]
    assert read("\n".join(lines)).baskets == baskets


def test_a_stray_cell_costs_no_product_its_column(read):
    with pytest.raises(BadInput, match=r"row 3, column 'fig': '#REF!' is neither"):
        read("fig,rye,tea\n1,0,1\n#REF!,1,1\n0,1,0\n1,0,0\n")


def test_a_stray_mark_in_one_list_is_no_separator(read):
    log = read('order,items\n1,"fig,tea"\n2,"fig,rye"\n3,"jam,salt; fine"\n')
    assert log.baskets == [["fig", "tea"], ["fig", "rye"], ["jam", "salt; fine"]]


def test_a_flag_says_that_each_line_is_a_basket(read):
    with pytest.raises(BadInput, match=r"--column 'items=\*'"):
        read("fig,tea\nrye,jam\n")
    assert read("fig,tea\nrye,jam\n", columns={"items": "*"}).baskets == [
        ["fig", "tea"],
        ["rye", "jam"],
    ]


def test_flags_name_a_list_or_count_the_columns(read):
    assert read("order,got\n1,fig;tea\n2,fig\n", columns={"items": "got"}).baskets == [
        BASKETS[0],
        ["fig"],
    ]
    bare = "2024-01-13,7,fig,2\n2024-01-13,7,tea,4\n"
    with pytest.raises(BadInput, match=r"no header.*--column basket=#1"):
        read(bare)
    log = read(bare, columns={"basket": "#2", "product": "#3", "price": "#4"})
    assert log.prices == {"fig": 2, "tea": 4}


@pytest.mark.parametrize(
    ("text", "baskets"),
    [
        ('order,item\n1,"Tea, green"\n2,"Tea, black"\n', [["Tea, green"], ["Tea, black"]]),
        ('order,item\n1,"Cup, tall, red"\n1,"Cup, red"\n', [["Cup, tall, red", "Cup, red"]]),
        ("1 2 3\n0 1\n0 2 3\n", [["1", "2", "3"], ["0", "1"], ["0", "2", "3"]]),
        ("1 2\n3 4\n1 5\n", [["1", "2"], ["3", "4"], ["1", "5"]]),
    ],
)
def test_what_only_resembles_a_layout_is_not_rearranged(read, text, baskets):
    assert read(text).baskets == baskets
