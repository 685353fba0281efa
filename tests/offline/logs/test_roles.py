import pytest

from assort_stream.errors import BadInput
from assort_stream.offline.logs.purchases import read_sales
from assort_stream.offline.options import Options
from assort_stream.offline.tables.reading import Reading


def test_an_empty_id_column_loses_to_a_full_one(read):
    log = read("order,sku,item name,price\n1,,Hat,2\n1,,Sock,3\n")
    assert log.prices == {"Hat": 2, "Sock": 3}
    assert "'sku' is empty, so 'item name' is the product" in log.notes
    assert read("order,sku,product id,title\n1,N/A,7,Hat\n").baskets == [["7"]]
    assert read("order id,receipt no,sku\n,1,a\n,1,b\n,2,a\n").baskets == [["a", "b"], ["a"]]


def test_a_line_with_no_id_is_known_by_its_name(read):
    log = read("order,sku,title\n1,,Hat\n1,S1,Sock\n2,,Sock\n")
    assert log.baskets == [["Hat", "S1"], ["S1"]]


def test_a_word_for_nothing_is_no_product(read):
    assert read("order,item\n1,Nan\n1,NONE\n2,NULL\n2,Tea\n").baskets == [["Nan"], ["Tea"]]


def test_a_lines_number_is_no_product_and_a_buyers_name_no_products_name(read):
    assert read("order,Item #,item name\n1,1,Hat\n1,2,Sock\n2,1,Sock\n").prices.keys() == {
        "Hat",
        "Sock",
    }
    log = read("order,name,sku\n1,Ann,a\n2,Tip,a\n2,Tip,b\n")
    assert (log.baskets, "name" in log.audit.columns) == ([["a"], ["a", "b"]], False)


@pytest.mark.parametrize("name", ["t_dat", "when"])
def test_a_date_under_any_name_is_told_by_its_values(read, name):
    rows = "1990-01-01,2024-05-13,u,a\n1990-01-01,2024-05-13,u,b\n1990-01-01,2024-05-14,u,a\n"
    assert read(f"birthday,{name},customer_id,article_id\n{rows}").baskets == [["a", "b"], ["a"]]


@pytest.mark.parametrize("names", ["PCS,RATE,GROSS AMT", "Stk,EP,GP", "qty,each,sum"])
def test_a_price_under_any_name_is_told_by_arithmetic(read, names):
    log = read(
        f"order,sku,{names}\n1,a,2,5.00,10.00\n1,b,1,7.00,7.00\n2,a,1,5.00,5.00\n2,b,3,7.00,21.00\n"
    )
    assert log.prices == {"a": 5, "b": 7}


@pytest.mark.parametrize(
    ("header", "rows", "prices"),
    [
        ("item_price", "1,a,1,$6 1,b,3,$6 2,a,2,$12 2,b,4,$8", {"a": 6, "b": 2}),
        (
            "Item Cost,Total",
            "1,a,1,8,108 1,b,1,100,108 2,a,1,8,108 2,b,1,100,108",
            {"a": 8, "b": 100},
        ),
        ("Total,Net sales", "1,a,2,21,16 1,b,1,,5 2,a,1,8,8", {"a": 8, "b": 5}),
        ("Total", "1,a,1,13 1,b,1,13 2,a,1,17 2,c,1,17", {"a": None, "b": None, "c": None}),
        ("price", "1,a,1,5 1,b,1,5 2,a,1,9 2,b,1,9 2,c,1,9", {"a": None, "b": None, "c": None}),
        ("Cost,Amount", "1,a,1,8,13 1,b,1,5,13 2,a,2,8,25 2,c,1,9,25", {"a": 8, "b": 5, "c": 9}),
        ("Each,Grand Total", "1,a,1,8,13 1,b,1,5,13", {"a": 8, "b": 5}),
        ("amount", "1,a,1,5.50 2,a,4,5.50 1,b,1,7.25 2,b,3,7.25", {"a": 5.5, "b": 7.25}),
        ("price,total", "1,a,1,5,5 2,a,2,9,18", {"a": 7}),
        ("product sales,total", "1,a,2,10,9 1,b,1,7,6", {"a": 5, "b": 7}),
        ("weight,total weight", "1,a,2,5,10 1,b,1,7,7 2,a,3,5,15", {"a": None, "b": None}),
        # One price for everything is no order's total, nor is the shop's own cost a price.
        ("price", "1,a,1,5 1,b,2,5 2,a,3,5 2,b,1,5", {"a": 5, "b": 5}),
        ("total", "1,a,1,5 1,b,1,5 2,a,2,10 2,b,2,10 3,c,1,7", {"a": 5, "b": 5, "c": 7}),
        ("Item Cost,Sales", "1,a,2,3,16 1,b,1,2,5", {"a": 8, "b": 5}),
        ("unit price,price", "1,a,1,,4 1,b,1,,6", {"a": 4, "b": 6}),
    ],
)
def test_money_is_the_units_the_lines_or_the_orders(read, header, rows, prices):
    assert read(f"order,sku,quantity,{header}\n" + rows.replace(" ", "\n")).prices == prices


def test_a_quantity_under_any_name_divides_a_named_total(read):
    log = "order,sku,n,each,sum\n1,a,2,5,10\n1,b,1,7,7\n2,a,3,5,15\n"
    assert read(log, columns={"total": "sum"}).prices == {"a": 5, "b": 7}


def test_a_refusal_gives_the_reason_the_columns_and_a_flag_that_works(saved):
    path = saved("order,sku,Total,Each\n1,a,15,8\n1,b,15,5\n2,a,19,8\n2,c,19,9\n")
    with pytest.raises(BadInput, match=r"--column price=NAME.*order's total.*'Each'"):
        read_sales(path, Options())
    lines, _ = read_sales(path, Options(reading=Reading({"price": "Each"})))
    assert lines["price"].to_list() == [8, 5, 8, 9]


def test_losing_most_lines_stops_the_reading(read):
    log = "order,sku,price,paid\n1,a,0,2\n1,b,0,3\n2,a,4,2\n"
    with pytest.raises(BadInput, match=r"2 of 3 lines.*zero price.*--max-left-out.*'paid'"):
        read(log)
    assert read(log, max_left_out=1).baskets == [["a"]]


def test_a_price_list_has_column_flags_of_its_own(saved):
    log, prices = saved("a,b\nb\n"), saved("thing,tag\na,1\nb,2\n", "prices.csv")
    with pytest.raises(BadInput, match=r"'thing', 'tag'.*--column list-price=NAME"):
        read_sales(log, Options(prices=prices))
    reading = Reading({"list-product": "thing", "list-price": "tag"})
    assert read_sales(log, Options(prices=prices, reading=reading))[0]["price"].to_list() == [
        1,
        2,
        2,
    ]


def test_ids_that_differ_only_in_case_stay_apart_with_a_note(read):
    log = read("order,sku\n1,410A\n1,520\n2,410a\n")
    assert len(log.prices) == 3
    assert "differ only in case from another, such as '410A' and '410a'" in log.notes
