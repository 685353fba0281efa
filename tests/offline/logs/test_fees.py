import pytest

from assort_stream.cli import main
from assort_stream.offline.logs.fee_names import is_fee

FEES = """Postage and packing|P&P|Shipping (Standard)|Express delivery 1-2 days|Next Day Carriage
Service Charge|Tip|Tip 15%|Gratuity|Card processing fee|Marketplace fee|Bank Charges|Sales Tax
Manual adjustment|Adjust bad debt|Discount|Rounding|Custom Amount|Versandkosten|Frais de port
Shipping to Canada|Shipping Protection by Route|Bag charge|Carrier bag levy|Corkage|10% off
Shipping - Zone 3|Local delivery - London|USPS Priority Mail|FedEx 2Day|Royal Mail Tracked 48
Tips for the team|Round off|Coupon: SAVE10|Import duty|Frais d'expédition|Liefergebühr|送料
Saturday delivery|Postage 2kg|Online postage"""
PRODUCTS = """Shipping box|Postage stamp album|Carriage clock|Tip jar|Piping tip|Tip 12|Coffee
Asparagus tips|Quick charge|USB charger|Tea service|Packing cubes|Manual|Portrait commission
Mug with free shipping|Vintage postage|Delivery van toy|Discount sticker roll|Port|Gift card
Kiki's Delivery Service|Tax guide 2024|Samples|Service bell|Toffee|PG Tips|Extra tips|Small vat
Absinthe La Fée|Royal carriage|Shipping bag|Shipping (poster)|Tips - Blue|Tax 101|UPS 600|Off"""
LOG = """order,sku,description,price
1,K10,Slate coaster,3
1,K11,Manual,4
1,K12,Shipping box,4
1,SHIP,Postage and packing,24
1,M,Manual,9
1,WEB,Webshop postage,9
2,WEB,,9
2,K13,Tray,5
2,K14,Lamp,5
"""


@pytest.mark.parametrize("names", [FEES, PRODUCTS], ids=["fees", "products"])
def test_a_fee_is_told_from_a_product_by_its_whole_name(read, names):
    listed = names.replace("\n", "|").split("|")
    log = read("order,item name\n1,Mug\n" + "".join(f"1,{name}\n" for name in listed))
    assert log.baskets == [["Mug"] if names is FEES else ["Mug", *listed]]
    assert {is_fee(name) for name in listed} == {names is FEES}


def test_a_doubtful_name_is_a_fee_only_under_an_odd_code(read):
    log = read(LOG)
    assert log.baskets == [["K10", "K11", "K12"], ["K13", "K14"]]
    assert "M (Manual), SHIP (Postage and packing), WEB (Webshop postage)" in log.notes


def test_a_category_of_fees_holds_no_products(read):
    log = read("order,item,category\n1,Box,Shipping\n1,Nib,Tips\n1,Klarna,Fees\n1,Tea,Coffee\n")
    assert log.baskets == [["Box", "Nib", "Tea"]]


def test_flags_overrule_either_way(saved, tmp_path, capsys, records):
    flags = ["--keep", "SHIP", "--leave-out", "slate coaster", "--leave-out", "K99"]
    with pytest.raises(SystemExit) as ended:
        main(["prepare", str(saved(LOG)), "--out", str(tmp_path / "out"), *flags])
    assert not ended.value.code
    assert records(tmp_path / "out", "item").keys() == {"K11", "K12", "K13", "K14", "SHIP"}
    said = capsys.readouterr().out
    assert "Left out as asked: K10." in said
    assert "--leave-out 'K99' is no product's id or name" in said
