from datetime import date

import polars as pl
import pytest

from assort_stream.errors import BadInput
from assort_stream.offline.tables.dates import read_days
from assort_stream.offline.tables.numbers import read_numbers
from assort_stream.offline.tables.table import Table


def column(role, cells):
    rows = pl.DataFrame({role: cells}).with_row_index("row", 2)
    return Table("log.csv", [role], {role: role}, rows, typed=False)


def numbers(*cells, decimal=None):
    return read_numbers(column("price", cells), ["price"], decimal)["price"].to_list()


def days(*cells, order=None, in_order=True):
    ordinals = read_days(column("date", cells), order, in_order=in_order)
    return [date.fromordinal(day) for day in ordinals]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("1\u202f234,5 zł", 1234.5),
        ("CHF 1'234.50", 1234.5),
        ("₹1,23,456.00", 123456),
        ("R$ 0,125", 0.125),
        ("1.234.567", 1234567),
        ("($3.00)", -3),
        ("-£3", -3),
        ("3-", -3),
        ("5,-", 5),
        ("1.5E+3", 1500),
        ("１２", 12),
        ("n/a", None),
    ],
)
def test_numbers_are_read_in_any_usual_spelling(text, value):
    assert numbers(text) == [value]


def test_a_number_with_two_readings_follows_its_neighbours_or_the_flag():
    assert numbers("1,234", "2.5") == [1234, 2.5]
    assert numbers("1,234", "2,5") == [1.234, 2.5]
    assert numbers("1,234", "7", decimal="point") == [1234, 7]
    with pytest.raises(BadInput, match=r"row 3.*'1,234'.*--decimal"):
        numbers("7", "1,234")


@pytest.mark.parametrize("text", ["inf", "1e400", "1.2.3", "2k", "about ten", "3 €", "2024-01-05"])
def test_what_is_no_number_or_in_another_currency_is_refused(text):
    with pytest.raises(BadInput, match="row 3"):
        numbers("$1", text)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25",
        "2024-03-25T23:30:00.120-05:00",
        "2024-03-25 08:00:00 +0100",
        "2024/3/25",
        "25.03.2024",
        "3/25/24 8:26 PM",
        "25-Mar-2024",
        "Monday, March 25th, 2024",
        "25. März 2024",
        "Mon Mar 25 10:00:00 UTC 2024",
        "2024年3月25日",
        "20240325",
        "45376.5",
        "1711360800",
        "1711360800000",
    ],
)
def test_dates_are_read_in_any_usual_spelling(text):
    assert days(text) == [date(2024, 3, 25)]


def test_a_date_with_two_readings_follows_its_neighbours_or_the_flag():
    assert days("01/02/2024", "13/02/2024")[0] == date(2024, 2, 1)
    assert days("01/02/2024", "01/13/2024")[0] == date(2024, 1, 2)
    assert days("01/02/24", "13/02/24")[0] == date(2024, 2, 1)
    assert days("01/02/2024", order="mdy") == [date(2024, 1, 2)]
    for cells in (["01/02/2024"], ["24-02-01", "24-02-13"]):
        with pytest.raises(BadInput, match=r"row 2.*--date-order"):
            days(*cells)


def test_the_order_of_a_date_is_not_asked_for_where_it_changes_no_basket():
    assert len(set(days("01/02/2024", "02/02/2024", "01/02/2024", in_order=False))) == 2


def test_dates_that_contradict_each_other_are_refused():
    with pytest.raises(BadInput, match=r"row 3.*not a date like the others"):
        days("13/02/2024", "02/13/2024")
