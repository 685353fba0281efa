import pytest

from assort_stream.errors import BadInput
from assort_stream.offline.logs.baskets import read_baskets
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.options import Options
from assort_stream.offline.products.lists import read_price_list, read_stock_list
from assort_stream.offline.sales import MOST_SEGMENTS, number_sales
from assort_stream.offline.tables.reading import Reading

RETAIL = """InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice,CustomerID
1,A,Mug,6,12/1/2010 8:26,2.5,17850.0
1,B,Jar,1,12/1/2010 8:26,4,17850.0
1,A,Mug,1,12/1/2010 8:26,2.5,17850.0
C2,A,Mug,-1,12/1/2010 9:00,2.5,17850.0
3,A,Mug,1,12/2/2010 9:00,9,
3,B,Jar,1,12/2/2010 9:00,,
3,F,Gift,1,12/2/2010 9:00,0,
3,N,Note,1,12/2/2010 9:00,,
4,B,Jar,0,12/2/2010 9:00,4,1.0
4,,,1,12/2/2010 9:00,4,1.0
"""


def sales_of(path, **options):
    lines, audit = read_sales(path, Options(**options))
    return number_sales(lines, audit), audit


def prices_of(path, **options):
    return dict(sales_of(path, **options)[0].items.select("id", "price").rows())


def test_every_line_that_is_no_plain_purchase_is_counted(saved):
    sales, audit = sales_of(saved(RETAIL))
    assert audit.counts == {
        "lines with no product: left out": 1,
        "returns and refunds: left out": 1,
        "lines with a zero quantity: left out": 1,
        "lines with a zero price: left out": 1,
        "lines with no price: kept as purchases": 2,
        "guest lines: kept, with no personal model": 3,
        "lines of products that have no price anywhere: left out": 1,
    }
    assert sales.items.select("id", "name", "price").rows() == [("A", "Mug", 2.5), ("B", "Jar", 4)]
    assert sales.customers["id"].to_list() == ["17850"]
    assert sales.purchases.select("basket", "item").rows() == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_without_a_basket_column_a_basket_is_a_customers_day(saved):
    log = saved(
        "customer,date,item\n07,2024-01-01 09:00,a\n7,2024-01-01 09:00,b\n07,2024-01-01 18:00,c\n"
        "07,2024-01-02 09:00,d\n,2024-01-02 09:00,e\nguest,2024-01-02 09:00,f\n"
    )
    assert read_baskets(log) == [["a", "c"], ["b"], ["d"], ["e"], ["f"]]


def test_details_on_an_orders_first_line_hold_for_the_rest(saved):
    log = saved(
        "Name,Email,Total,Lineitem quantity,Lineitem price,Lineitem sku,Receipt Number\n"
        "#1001,a@example.com,11,2,3,A,\n#1001,,,1,5,B,\n"
    )
    sales, _ = sales_of(log)
    assert sales.purchases.select("basket", "customer").rows() == [(0, 0), (0, 0)]
    assert prices_of(log) == {"A": 3, "B": 5}


@pytest.mark.parametrize(
    ("header", "cells", "flags", "price"),
    [
        ("qty,price", ["1,3", "2,3", "4,3"], {}, 3),
        ("amount,sales_price", ["1,3", "2,6", "4,12"], {}, 3),
        ("qty,amount", ["2,6", "2,6", "2,6"], {}, 3),
        ("qty,unit price", ["1,3", "2,6", "4,12"], {}, 6),
        ("qty,price", ["1,3", "2,6", "4,12"], {"price": "price"}, 6),
        ("n,paid", ["2,6"], {"quantity": "N", "total": "paid"}, 3),
        ("qty,total", ["2,6"], {"quantity": ""}, 6),
    ],
)
def test_a_line_total_is_told_from_a_unit_price(saved, header, cells, flags, price):
    log = saved(f"order,sku,{header}\n" + "".join(f"1,a,{each}\n" for each in cells))
    assert prices_of(log, reading=Reading(flags)) == {"a": price}


def test_only_the_largest_segments_are_kept(saved):
    rows = [f"{n},a,1,c{n},town{n % 103}\n" for n in range(103 + MOST_SEGMENTS)]
    log = saved("order,sku,price,customer,town\n" + "".join(rows))
    sales, audit = sales_of(log, segments=("Town",))
    assert set(sales.segments) == {"default", *(f"town{n}" for n in range(MOST_SEGMENTS))}
    assert (sales.customers["segment"] == 0).sum() == 3
    assert list(audit.counts.values()) == [3]


@pytest.mark.parametrize(
    "text",
    [
        "1 02 3 \n\n02 3\n",
        "@CONVERTED_FROM_TEXT\n# a comment\n1 02 3:10:2 3 5\r\n02 3:8:3 5\r\n",
        "1 -1 02 3 -1 -2\n02 -1 3 -1 -2\n",
        "1,02,3\n02,3,\n",
    ],
)
def test_one_basket_a_line_is_read(saved, text):
    assert read_baskets(saved(text)) == [["1", "02", "3"], ["02", "3"]]


def test_a_product_that_is_called_like_a_column_makes_no_header(saved):
    baskets = [["whole milk", "date"], ["tea"], ["rye bread", "tea", "fig"]]
    assert read_baskets(saved("\n".join(map(",".join, baskets)))) == baskets


def test_baskets_without_prices_ask_for_a_price_list(saved):
    baskets = saved("1 2 3\n2 3\n")
    with pytest.raises(BadInput, match="--prices FILE"):
        prices_of(baskets)
    with pytest.raises(BadInput, match="prices no product"):
        prices_of(baskets, prices=saved("x 1\n", "other.txt"))
    assert prices_of(baskets, prices=saved("2 4.5\n3 1\n9 9\n", "prices.txt")) == {"2": 4.5, "3": 1}


@pytest.mark.parametrize(
    "text",
    ["007,4.5\nb,0\n", "007\t4,50\nb\t0\n", "Prices\n\nID;Name;New price\n007;x;4,50 €\nb;y;0\n"],
)
def test_a_price_list_needs_no_header(saved, text):
    assert read_price_list(saved(text)) == {"007": 4.5, "b": 0}


def test_a_lists_columns_can_be_counted(saved):
    counted = Reading({"product": "#1", "price": "#3"})
    assert read_price_list(saved("a,Mug,1\nb,Jug,3\n"), counted) == {"a": 1, "b": 3}


def test_stock_is_a_word_or_a_quantity(saved):
    cells = {"Yes": True, "no": False, "TRUE": True, "In stock": True, "out-of-stock": False}
    cells |= {"1,200": True, "0": False, "-2": False}
    stock = read_stock_list(saved("sku;stock\n" + "".join(f"{each};{each}\n" for each in cells)))
    assert stock == cells


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_price_list, "sku,price\na,-1\n", "row 2.*0 or more"),
        (read_price_list, "sku,price\na,1\nb,\n", "row 3: no price"),
        (read_price_list, "sku,price\na,1\na,2\n", "another value"),
        (read_price_list, "sku,cost\na,1\n", "no price column"),
        (read_stock_list, "sku,stock\na,perhaps\n", "row 2.*'perhaps'"),
    ],
)
def test_a_list_with_a_doubtful_row_is_refused_whole(saved, read, text, message):
    with pytest.raises(BadInput, match=message):
        read(saved(text))


@pytest.mark.parametrize("key", ["order", "customer"])
def test_days_come_with_the_lines_only_where_their_order_is_known(saved, key):
    log = saved(f"{key},date,sku,price\n1,01/02/2024,a,1\n2,02/02/2024,a,1\n")
    lines, audit = read_sales(log, Options())
    assert "day" not in lines.columns
    assert "--date-order" in audit.notes[0]
    lines, audit = read_sales(log, Options(reading=Reading(date_order="mdy")))
    assert (lines["day"].diff()[1], audit.notes) == (31, [])
