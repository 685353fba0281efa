import pytest

from assort_stream.errors import BadInput


def log_of(column, values):
    return f"order,sku,{column}\n" + "".join(f"{n},p{n},{v}\n" for n, v in enumerate(values))


@pytest.mark.parametrize(
    ("column", "kept", "left_out"),
    [
        ("event_type", "purchase", "view|cart|remove_from_cart|login|"),
        ("eventName", "Order Completed", "Product Viewed|addToCart|begin_checkout"),
        ("what", "buy", "pv|fav|cart"),
        ("STATUS", "Shipped|On Hold|Disputed|In review|Zugestellt|", "Cancelled"),
        ("Financial Status", "paid|partially_refunded|pending", "refunded|voided"),
        ("order_status", "wc-completed|Not returned", "wc-failed|wc-checkout-draft|Annulée"),
        ("outcome", "completed", "canceled"),
        ("Event Type", "Payment", "Refund"),
        ("Transaction Type", "Sale|Exchange", "Return|Void"),
        ("order_item_type", "line_item", "shipping|fee|coupon"),
        ("Void?", "False|0|no|", "True|1|Y"),
        ("is_cancelled", "0", "1"),
        ("Cancelled at", "|0000-00-00 00:00:00|NULL", "2024-05-13 09:00:00 +0200"),
        ("action", "purchase", "like|share"),
        ("type", "orders", "clicks|carts"),
        ("type", "Order", "Refund|Adjustment|Service Fee"),
        ("status", "Delivered", "CANCELLED_BY_PARTNER|Cancelled (no stock)|Cancelled on request"),
        ("status", "Refund requested|Return window closed", "Returning to Seller|Charged back"),
        ("Return_Status", "Not Returned", "Returned"),
        ("Cancel Reason", "|N/A|Not cancelled", "customer"),
        ("purchased", "1", "0"),
        ("Order Stage", "Done|Open", "Cancelled"),
        ("where", "Packed|Awaiting check|Sent", "Canceled|Returned"),
        ("type", "product", "shipping|fee"),
        # These only look the part.
        ("Refunded", "0|1|4.50", None),
        ("Membership status", "expired|cancelled|paid", None),
        ("Type", "Draft|Bottle|Return", None),
        ("order_type", "Delivery|Pickup|Sale", None),
        ("Shipping Type", "Free Shipping|Express", None),
        ("payment_type", "Charge|Cash|coupon", None),
        ("how", "Click and collect|Order", None),
        ("tag", "Sale|Basket|Cart", None),
        ("status", "Ready for click and collect|Delivered", None),
        ("Event", "Sale|Wedding", None),
        ("Condition", "Mint|Cancelled", None),
        ("State", "Ohio|Texas", None),
        ("Event", "Wedding|Private view|Fair", None),
        ("Source", "search|click|email", None),
    ],
)
def test_only_purchases_count(read, column, kept, left_out):
    kept, left_out = kept.split("|"), left_out.split("|") if left_out else []
    log = read(log_of(column, kept + left_out))
    assert log.baskets == [[f"p{n}"] for n in range(len(kept))]
    assert sum(log.audit.counts.values()) == len(left_out)
    assert all(repr(value) in log.notes for value in kept + left_out if left_out and value)


def test_an_orders_status_holds_for_all_its_lines_but_a_lines_does_not(read):
    rows = "1,a,{}\n1,b,\n2,c,{}\n2,d,\n"
    assert read("order,sku,status\n" + rows.format("void", "paid")).baskets == [["c", "d"]]
    assert read("order,sku,Cancelled at\n" + rows.format("2024-01-31", "")).baskets == [["c", "d"]]
    for column in ("voided", "status"):
        assert read(f"order,sku,{column}\n" + rows.format("void", "")).baskets == [
            ["b"],
            ["c", "d"],
        ]


def test_a_flag_states_the_rule_where_it_cannot_be_told(read):
    coded = log_of("behavior_type", "114")
    assert "--only 'behavior_type=VALUE'" in read(coded).notes
    assert read(coded, only={"behavior_type": ("4",)}).baskets == [["p2"]]
    assert len(read(log_of("status", ["void", "paid"]), only={"Status": ("*",)}).baskets) == 2
    with pytest.raises(BadInput, match="never '5': choose from '1', '4'"):
        read(coded, only={"behavior_type": ("5",)})
    with pytest.raises(BadInput, match="no column 'kind': choose from 'order'"):
        read(coded, only={"kind": ("4",)})


def test_a_log_of_views_alone_is_refused(read):
    with pytest.raises(BadInput, match=r"no purchases.*left out 'cart', 'view'.*--only"):
        read(log_of("event", ["view", "cart"]))
