"""Invented rows under the column names of each platform's exports."""
# ruff: noqa: E501

import pytest

from assort_stream.offline.logs.audit import Audit
from assort_stream.offline.products.lists import read_price_list, read_stock_list

ORDERS = {
    "shopify": """\
Name,Email,Financial Status,Fulfillment Status,Subtotal,Total,Created at,Lineitem quantity,\
Lineitem name,Lineitem price,Lineitem sku,Lineitem fulfillment status,Cancelled at,Receipt Number
#1,a@example.com,paid,fulfilled,35,39,2024-05-13 09:00:00 +0200,2,Mug,8.00,mug,fulfilled,,
#1,a@example.com,,,,,2024-05-13 09:00:00 +0200,1,Jug,19.00,,pending,,
#1,a@example.com,,,,,2024-05-13 09:00:00 +0200,1,Tip,4.00,,pending,,
#2,b@example.com,paid,unfulfilled,9,9,2024-05-14 09:00:00 +0200,1,Urn,4,urn,pending,2024-05-15 10:00:00 +0200,
#2,b@example.com,,,,,2024-05-14 09:00:00 +0200,1,Pot,5,pot,pending,,
#3,b@example.com,paid,fulfilled,8,8,2024-05-16 09:00:00 +0200,1,Mug,8.00,mug,fulfilled,,
""",
    "woocommerce, a row a line": """\
Order Number,Order Status,Order Date,Email (Billing),Order Total Amount,SKU,Item #,Item Name,\
Quantity,Quantity (- Refund),Item Cost
1,Completed,2024-05-13 09:00,a@example.com,39,mug,1,Mug,2,2,8
1,Completed,2024-05-13 09:00,a@example.com,39,,2,Jug,1,1,19
2,Failed,2024-05-14 09:00,b@example.com,4,urn,1,Urn,1,1,4
3,Processing,2024-05-16 09:00,b@example.com,8,mug,1,Mug,1,1,8
""",
    "woocommerce, a cell a line": """\
order_id,order_date,status,order_total,customer_id,shipping_items,line_item_1,line_item_2
1,2024-05-13,completed,39,5,,name:Mug|product_id:4|sku:mug|quantity:2|total:16,name:Jug|sku:|quantity:1|total:19
2,2024-05-14,cancelled,4,0,,name:Urn|sku:urn|quantity:1|total:4,
3,2024-05-16,completed,8,0,,name:Mug|sku:mug|quantity:1|total:8,
""",
    "woocommerce, columns a line": """\
order_id,status,Product Item 1 Name,Product Item 1 SKU,Product Item 1 Quantity,Product Item 1 Total,\
Product Item 2 Name,Product Item 2 SKU,Product Item 2 Quantity,Product Item 2 Total
1,completed,Mug,mug,2,16,Jug,,1,19
3,completed,Mug,mug,1,8,,,,
""",
    "magento": """\
item_id,order_id,parent_item_id,store_id,created_at,product_id,product_type,sku,name,qty_canceled,\
qty_ordered,price,row_total
1,1,NULL,1,2024-05-13 09:00:00,40,configurable,mug,Mug,0.0000,2.0000,8.0000,16.0000
2,1,1,1,2024-05-13 09:00:00,41,simple,mug,Mug-S,0.0000,2.0000,0.0000,0.0000
3,1,NULL,1,2024-05-13 09:00:00,50,bundle,Jug,Jug,0.0000,1.0000,19.0000,19.0000
4,1,3,1,2024-05-13 09:00:00,51,simple,lid,Lid,0.0000,1.0000,3.0000,3.0000
5,2,NULL,1,2024-05-14 09:00:00,60,simple,urn,Urn,1.0000,1.0000,4.0000,4.0000
6,3,NULL,2,2024-05-16 09:00:00,41,simple,mug,Mug,0.0000,1.0000,8.0000,8.0000
""",
    "square": """\
Date,Time,Category,Item,Qty,Price Point Name,SKU,Gross Sales,Discounts,Net Sales,Tax,Transaction ID,\
Device Name,Event Type,Location,Customer ID,Customer Name
2024-05-13,09:00:00,Pots,Mug,2.0,Small,mug,$16.00,$0.00,$16.00,$1.00,T1,Till,Payment,Fair,,
2024-05-13,09:00:00,Pots,Jug,1.0,Regular,,$19.00,$0.00,$19.00,$1.00,T1,Till,Payment,Fair,,
2024-05-13,09:00:00,None,Custom Amount,1.0,,,$2.00,$0.00,$2.00,$0.00,T1,Till,Payment,Fair,,
2024-05-14,09:00:00,Pots,Urn,-1.0,Regular,,-$4.00,$0.00,-$4.00,$0.00,T2,Till,Refund,Fair,,
2024-05-16,09:00:00,Pots,Mug,1.0,Small,mug,$8.00,$0.00,$8.00,$1.00,T3,Till,Payment,Shop,,
""",
    "etsy": """\
Sale Date,Item Name,Buyer,Quantity,Price,Order Shipping,Item Total,Transaction ID,Listing ID,\
Date Paid,Ship State,Order ID,Order Type,Payment Type,SKU
05/13/24,Mug,Ann (ann1),2,8.00,4,16,901,71,05/13/2024,OH,1,online,online_cc,mug
05/13/24,Jug,Ann (ann1),1,19.00,0,19,902,72,05/13/2024,OH,1,online,online_cc,
05/16/24,Mug,Bo (bo2),1,8.00,4,8,903,71,05/16/2024,TX,3,online,online_cc,mug
""",
    "amazon": """\
amazon-order-id,merchant-order-id,purchase-date,order-status,product-name,sku,asin,item-status,\
quantity,item-price,shipping-price
111-1,,2024-05-13T09:00:00+00:00,Shipped,Mug,mug,B01,Shipped,2,16.00,4
111-1,,2024-05-13T09:00:00+00:00,Shipped,Jug,Jug,B02,Shipped,3,57.00,
111-2,,2024-05-14T09:00:00+00:00,Cancelled,Urn,urn,B03,,0,,
111-3,,2024-05-16T09:00:00+00:00,Pending,Mug,mug,B01,Unshipped,2,16.00,
""".replace(",", "\t"),
}

PRODUCTS = {
    "shopify": """\
Handle,Title,Type,Option1 Name,Option1 Value,Variant SKU,Variant Inventory Tracker,\
Variant Inventory Qty,Variant Inventory Policy,Variant Price,Variant Compare At Price,Image Src,\
Google Shopping / Google Product Category,Status
mug,Mug,,Size,S,mug-s,shopify,0,continue,8,9,a.jpg,,active
mug,,,,L,mug-l,shopify,0,deny,10,,,,
mug,,,,,,,,,,,b.jpg,,
jug,Jug,,Title,Default Title,,,0,deny,14,,,,active
""",
    "woocommerce": """\
ID,Type,SKU,Name,Date sale price starts,Date sale price ends,In stock?,Stock,Sale price,Regular price
1,variable,mug,Mug,,,1,,,
2,variation,mug-s,Mug small,,,backorder,,,8
3,variation,mug-l,Mug large,2001-01-01 0:00:00,2001-02-01 23:59:59,0,,5,10
4,simple,,Jug,,,1,,14,19
""",
    "magento": """\
sku,store_view_code,attribute_set_code,product_type,name,price,special_price,special_price_from_date,qty,is_in_stock
mug,,Default,configurable,Mug,8.0000,,,0.0000,1
mug-s,,Default,simple,Mug S,8.0000,,,4.0000,1
mug-s,fr,Default,simple,Tasse,9.0000,,,,
mug-l,,Default,simple,Mug L,10.0000,,,3.0000,0
Jug,,Default,simple,Jug,19.0000,14.0000,1/2/20,2.0000,1
""",
    "square": """\
Token,Item Name,Variation Name,SKU,Description,Price,Current Quantity Fair,New Quantity Fair,Current Quantity Shop
A,Mug,Small,mug-s,,8.00,0,,3
B,Mug,Large,mug-l,,10.00,0,,0
C,Jug,Regular,,Tall,14.00,1,,
D,Repair,Regular,fix,,variable,,,
""",
    "etsy": """\
TITLE,DESCRIPTION,PRICE,CURRENCY_CODE,QUANTITY,VARIATION 1 TYPE,SKU
Small mug,"Two
lines",8,USD,4,,mug-s
Large mug,Big,10,USD,0,,mug-l
Jug,Tall,14,USD,1,,
""",
    "amazon": """\
item-name,item-description,listing-id,seller-sku,price,quantity,product-id,status
Small mug,,L1,mug-s,8,4,B01,Active
Large mug,,L2,mug-l,10,0,B02,Inactive
Jug,,L3,Jug,14,1,B03,Active
Urn,,L4,urn,,,B04,Incomplete
""".replace(",", "\t"),
}


@pytest.mark.parametrize("platform", ORDERS)
def test_an_order_export_needs_no_flags(read, platform):
    log = read(ORDERS[platform])
    assert log.baskets == [["mug", "Jug"], ["mug"]]
    assert log.prices == {"mug": 8, "Jug": 19}


@pytest.mark.parametrize("platform", PRODUCTS)
def test_a_product_export_is_a_price_list_and_a_stock_list(saved, platform):
    path = saved(PRODUCTS[platform])
    assert read_price_list(path) == {"mug-s": 8, "mug-l": 10, "Jug": 14}
    assert read_stock_list(path) == {"mug-s": True, "mug-l": False, "Jug": True}


def test_sale_prices_and_skipped_rows_are_reported(saved):
    read_price_list(saved(PRODUCTS["woocommerce"]), audit=(audit := Audit()))
    assert audit.counts == {"parent rows, whose variants are the products: left out": 1}
    assert "Took 'Sale price' where a sale is on (1 of 3), else 'Regular price'" in audit.notes[-1]


def test_a_magento_source_is_out_of_stock_by_its_status(saved):
    path = saved("source_code,sku,status,quantity\ndefault,a,0,5\ndefault,b,1,3\n")
    assert read_stock_list(path) == {"a": False, "b": True}


def test_a_product_is_in_stock_if_any_location_has_it(saved):
    path = saved("SKU,Location,Available\na,x,0\na,y,2\nb,x,not stocked\nb,y,0\n")
    assert read_stock_list(path) == {"a": True, "b": False}
