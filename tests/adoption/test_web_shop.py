"""examples/storefront, in a real browser and against a real worker."""

import hmac
import json
from base64 import b64encode

import pytest

from assort_stream.local.servers import HOST, Program, free_port, is_listening
from assort_stream.messages.feedback import decode_feedback
from tests.adoption.programs import ROOT, tool
from tests.support.browser import chromium
from tests.support.shop import Reader, eventually
from tests.worker.api.calls import TOKEN, api_worker, call

NAME = '<b id="markup">Wine</b> & "co"'
SECRET = "signing-secret"
SHOPIFY = {
    "id": 820982911946154508,
    "name": "#1001",
    "email": "ann@example.com",
    "created_at": "2026-03-01T07:00:00-05:00",
    "note_attributes": [{"name": "visitor_id", "value": "v3"}],
    "line_items": [
        {"sku": "wine", "quantity": 2, "price": "12.00", "discount_allocations": [{"amount": "4"}]},
        {"sku": "", "name": "Card", "quantity": 1, "price": "1.50", "discount_allocations": []},
    ],
    "refunds": [{"id": 71, "refund_line_items": [{"quantity": 1, "subtotal": 10.0}]}],
}
WOOCOMMERCE = {
    "number": "727",
    "status": "completed",
    "date_created_gmt": "2026-03-01T12:00:00",
    "total": "25.00",
    "billing": {"email": "ann@example.com"},
    "meta_data": [{"id": 1, "key": "visitor_id", "value": "v3"}],
    "line_items": [{"sku": "wine", "name": "Wine", "quantity": 2, "total": "20.00"}],
    "refunds": [{"id": 72, "reason": "", "total": "-12.50"}],
}


@pytest.fixture
def storefront(shop):
    shop.fill().update(
        {"type": "item", "id": "wine", "price": 12, "name": NAME, "url": "https://shop.example/w"},
        {"type": "placement", "id": "for-you", "capacity": {"max_items": 2}},
    )
    port, worker = free_port(), api_worker(shop)
    variables = {"PORT": str(port), "WORKER_URL": worker.url, "ASSORT_API_TOKEN": TOKEN}
    variables |= {"CUSTOMER": "c1", "WEBHOOK_SECRET": SECRET}
    command = [tool("node"), ROOT / "examples/storefront/server.js"]
    backend = shop.stack.enter_context(Program(command, shop.folder / "node.log", variables))
    backend.wait_until(lambda: is_listening(port))
    records = Reader(shop, shop.settings.feedback)

    def reported(kind):
        return [each for r in records() if (each := decode_feedback(r.value)).type == kind]

    return port, reported


def test_a_shopper_sees_cards_and_their_view_click_and_order_are_reported(storefront, tmp_path):
    port, reported = storefront
    with chromium(tmp_path) as browser:
        browser.open(f"http://{HOST}:{port}/")
        eventually(lambda: sorted(browser.texts(".name")) == [NAME, "cheese"])
        assert browser.texts("#markup") == []
        link = "document.querySelector('a[href=\"https://shop.example/w\"]')"
        (seen,) = eventually(lambda: reported("seen"))
        browser.evaluate(f"{link}.parentElement.querySelector('button').click()")
        eventually(lambda: NAME not in browser.texts(".name"))
        browser.evaluate("document.getElementById('order').click()")
        (order,) = eventually(lambda: reported("purchase"))
        (click,) = eventually(lambda: reported("click"))
        assert browser.complaints() == []
    assert (click.session_id, click.event_id, click.item) == (
        seen.session_id,
        seen.event_id,
        "wine",
    )
    assert (order.session_id, order.customer_id) == (seen.session_id, "c1")
    assert order.visitor_id not in (None, order.session_id)
    assert [line.id for line in order.items] == ["wine"]
    assert not any(TOKEN.encode() in call(port, path).body for path in ("/", "/shelf.js"))


def test_signed_webhooks_become_purchases_and_refunds(storefront):
    port, reported = storefront

    def post(platform, topic, order, secret=SECRET):
        body = json.dumps(order).encode()
        signature = b64encode(hmac.digest(secret.encode(), body, "sha256")).decode()
        names = {
            "shopify": ("X-Shopify-Topic", "X-Shopify-Hmac-Sha256"),
            "woocommerce": ("X-WC-Webhook-Topic", "X-WC-Webhook-Signature"),
        }[platform]
        headers = dict(zip(names, (topic, signature), strict=True))
        return call(port, f"/webhooks/{platform}", body, headers).status

    assert post("shopify", "orders/paid", SHOPIFY | {"name": "forged"}, "another") == 401
    assert {
        post("woocommerce", "order.created", WOOCOMMERCE | {"number": "1", "status": "pending"}),
        post("shopify", "orders/paid", SHOPIFY),
        post("shopify", "orders/updated", SHOPIFY),
        post("woocommerce", "order.updated", WOOCOMMERCE),
    } == {200}
    eventually(lambda: len(reported("refund")) == len(reported("purchase")) == 2)
    orders = reported("purchase")
    assert {o.order_id: o.total({}.get) for o in orders} == {"#1001": 21.5, "727": 20.0}
    assert {(o.customer_id, o.visitor_id, o.time(0)) for o in orders} == {
        ("ann@example.com", "v3", 1_772_366_400)
    }
    assert {r.order_id: r.amount for r in reported("refund")} == {"#1001": 10.0, "727": 10.0}
