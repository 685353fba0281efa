import pytest

from assort_stream.errors import BadInput


def log_of(header, rows):
    return f"receipt,{header},sku\n" + "".join(
        f"{row},p{n}\n" for n, row in enumerate(rows.split("|"))
    )


@pytest.mark.parametrize(
    ("header", "rows", "sizes"),
    [
        ("date", "1,2024-05-13|2,2024-05-13|1,2024-05-14|2,2024-05-14|2,2024-05-14", [1, 1, 1, 2]),
        ("date", "1,01/02/2024|2,01/02/2024|1,02/02/2024|2,02/02/2024", [1, 1, 1, 1]),
        ("date", "1,2024-05-13 09:00|1,2024-05-14 09:00", [1, 1]),
        ("date", "1,2024-05-13|2,2024-05-13|1,2024-05-14", [1, 1, 1]),
        ("store_location,workstation", "1,n,1|1,s,1|1,s,2", [1, 1, 1]),
        ("Store ID", "1,north|1,north|1,south|2,south", [2, 1, 1]),
        ("branch,register", "1,n,1|1,n,2|1,s,1|1,s,1", [1, 1, 2]),
        (
            "date,time",
            "1,2024-05-13,9:00 AM|9,2024-05-13,11:58 PM|9,2024-05-14,12:03 AM|1,2024-05-14,9:00 AM",
            [1, 2, 1],
        ),
        # One order over midnight, added to later, or sent from two places, stays one.
        ("date", "1,2024-05-13 23:59|1,2024-05-14 00:01|2,2024-05-14 10:00", [2, 1]),
        ("date", "1,2024-05-13|2,2024-05-13|2,2024-05-14|3,2024-05-14", [1, 2, 1]),
        ("date,customer", "1,2024-05-13,ann|1,2024-05-20,ann|2,2024-05-14,bo", [2, 1]),
        ("location,customer", "1,north,ann|1,south,ann", [2]),
        ("shop_id", "1,ann|1,bo|2,ann|2,cy", [2, 2]),
        ("date,location", "1,2024-05-13 10:00,A1|1,2024-05-13 10:00,B7", [2]),
        ("location", "1,north|1,|2,south|2,", [2, 2]),
    ],
)
def test_numbers_that_restart_are_different_baskets(read, header, rows, sizes):
    assert [len(basket) for basket in read(log_of(header, rows)).baskets] == sizes


def test_a_flag_says_where_numbers_restart(read):
    rows = "1,2024-05-13,{0}|1,2024-05-20,{0}"
    guests, regular = (log_of("date,customer", rows.format(who)) for who in ("", "ann"))
    assert "--receipts-restart never" in read(guests).notes
    assert len(read(guests, receipts_restart=("never",)).baskets) == 1
    assert "--receipts-restart day" in read(regular).notes
    assert len(read(regular, receipts_restart=("day",)).baskets) == 2
    with pytest.raises(BadInput, match="--column till=NAME"):
        read(regular, receipts_restart=("till",))


@pytest.mark.parametrize(
    ("ids", "flags", "people"),
    [
        ("0|0|0|41", {}, "41"),
        ("0|0|0|1|2", {}, "1|2"),
        ("0|1|2|9999", {}, "0|1|2|9999"),
        ("0|4|5|6", {}, "0|4|5|6"),
        ("99999|99999|99999|7", {}, "7"),
        (
            "-1|Walk-in|CASH CUSTOMER|guest@example.com|Cashmere Ltd|Ann Guest",
            {},
            "Cashmere Ltd|Ann Guest",
        ),
        ("0|0|0|41", {"not_guests": ("0",), "guests": ("41",)}, "0"),
    ],
)
def test_a_placeholder_customer_is_a_guest(read, ids, flags, people):
    rows = "".join(f"{n},a,{each}\n" for n, each in enumerate(ids.split("|")))
    assert read(f"order,sku,customer\n{rows}", **flags).customers == set(people.split("|"))


def test_one_large_order_does_not_make_customer_zero_a_guest(read):
    log = read("order,sku,customer\n1,a,0\n1,b,0\n1,c,0\n2,a,1\n3,a,2\n")
    assert log.customers == {"0", "1", "2"}


def test_a_customer_far_busier_than_all_others_is_pointed_out(read):
    rows = "".join(f"{n},a,c{min(n, 20)}\n" for n in range(40))
    assert "'c20' has 50%" in read(f"order,sku,customer\n{rows}").notes
