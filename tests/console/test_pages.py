import json
from contextlib import closing
from time import time

import pytest

from assort_stream.learner.orders.batch import OrderBatch
from assort_stream.local.servers import HOST, free_port, is_listening, start_noida, start_valkey
from assort_stream.messages.feedback import Purchase
from assort_stream.messages.updates import Item
from assort_stream.ops import dead_letters
from assort_stream.settings import Connection
from assort_stream.store.orders import OrderKeys
from assort_stream.store.transaction import Transaction
from assort_stream.transport import topics
from assort_stream.transport.publisher import Publisher

SHELF = {"type": "placement", "id": "for-you", "capacity": {"max_items": 2}}


def test_a_tried_shelf_follows_the_catalogue_and_publishes_nothing(shop, open_console):
    console = open_console(shop.settings)
    console.shows("/try", "The catalogue is empty")
    shop.fill().update(SHELF | {"learn": {}})
    shop.update({"type": "item", "id": "milk", "price": 1, "category": "dairy"})
    shop.model("customer", "ann", weights={"bread": 9.0})
    shop.model("item", "milk", weights={"wine": 0.3})
    keys = set(shop.redis.keys(f"{shop.prefix}:*"))
    console.shows("/try?placement=for-you&versus=&category=dairy", "milk sells in this segment")

    # Cheese and wine earn (6 × 0.2 + 12 × 0.1) / 1.3, with chances of 0.2 / 1.3 and 0.1 / 1.3.
    text = console.text("/try")
    assert text.count("1.85 expected per visit") == 2
    assert "cheese on both sells in this segment 6.00 15.4%" in text
    assert "Runners-up Price bread 2.00" in text
    assert "With bread in place of wine 1.25" in text
    assert "wine on both goes with the cart" in console.text("/try?cart=milk")
    assert "bread this customer's own taste" in console.text("/try?customer=ann&require=wine")
    assert "milk on both required" in console.text("/try?require=milk")
    assert console.text("/try") == text  # it neither explores, nor is changed by explaining

    for query, words in {
        "placement=gone": "unknown placement 'gone'",
        "max_items=-1": "must be a whole number",
        "require=nothing": "Nothing can be offered here",
        f"customer={'x' * 2000}": "customer_id",
        "find=%ff%00": "No product's name or id",
    }.items():
        assert words in console.text(f"/try?{query}")

    shop.update({"type": "stock", "id": "wine", "in_stock": False})
    assert "wine" not in console.shows("/try", "1.25 expected per visit")
    settings = shop.settings
    written = map(shop.written, (settings.sessions, settings.assortments, settings.dead_letters))
    assert (sum(written), set(shop.redis.keys(f"{shop.prefix}:*"))) == (0, keys)


def test_a_tried_shelf_follows_orders_and_filters_and_rules_have_their_costs(shop, open_console):
    hidden = [{"action": "hide", "items": ["wine"], "name": "dry January"}]
    shop.fill().update(
        SHELF | {"follow_orders": True},
        SHELF | {"id": "dry", "rules": hidden},
        {"type": "item", "id": "wine", "price": 12, "image": "https://shop.example/wine.jpg"},
    )
    console, page = open_console(shop.settings), "/try?placement=for-you&versus=&customer=ann"
    assert "recent purchase" not in console.shows(page, "wine sells in this segment")
    assert 'src="https://shop.example/wine.jpg"' in console.get(page)[2]
    assert "wine" not in console.text(f"{page}&where=price%3D..10")
    assert "the filter must look like" in console.text(f"{page}&where=cheap")

    # Without wine, cheese and bread earn 1.25 where cheese and wine earned 1.85.
    assert "hide wine wine 1 100.0% 0.596 32.3%" in console.shows("/rules", "dry January")
    assert "there is no placement 'gone'" in console.text("/rules?placement=gone")

    orders = OrderBatch(shop.settings, OrderKeys(shop.prefix))
    orders.add(Purchase.of({"order_id": 1, "customer_id": "ann", "items": ["cheese"]}), time())
    assert orders.store(shop.redis, Transaction())
    assert "cheese a recent purchase of this customer's" in console.text(page)


def test_health_lists_what_was_refused_until_it_is_put_right(shop, open_console):
    shop.fill().update(
        {"type": "item", "id": "milk", "price": -1},
        {"type": "item", "id": "tea", "price": 2, "colour": "green"},
        {"type": "stock", "id": "wine", "in_stock": False},
        {"type": "placement", "id": "lonely", "collection": "none"},
    )
    headers = [("error", b"session_id is missing")]
    letter = json.dumps({"oops": 1}).encode()
    shop.producer.send(shop.settings.dead_letters, letter, headers=headers).get(30)
    console = open_console(shop.settings)
    text = console.shows("/health", "session_id is missing")
    for words in ("item:milk price", "colour", "wine out of stock 1 set", "{'oops': 1}"):
        assert words in text
    assert "replayed" not in text
    assert "But it has no sets" in console.text("/")
    shop.update({"type": "item", "id": "milk", "price": 1})
    dead_letters.replay(shop.settings, (), dry_run=False)
    console.shows("/health", "No update was rejected")
    console.shows("/health", "session_id is missing replayed")


@pytest.mark.servers
def test_pages_say_which_server_is_down_and_recover(open_console, tmp_path):
    kafka_port, redis_port = free_port(), free_port()
    settings = Connection.load(
        kafka_bootstrap=f"{HOST}:{kafka_port}",
        redis_url=f"redis://:hush-hush@{HOST}:{redis_port}",
        connect_timeout=2,
    )
    console = open_console(settings)
    console.shows("/", "Kafka is down")
    assert "hush-hush" not in console.shows("/live", "Redis is down")
    with start_noida(tmp_path, kafka_port) as kafka:
        kafka.wait_until(lambda: is_listening(kafka_port))
        patient = settings.model_copy(update={"connect_timeout": 60})
        topics.create(patient, 1, 1)
        with closing(Publisher(patient)) as publisher:
            publisher.updates([Item(id="tea", price=2, name="Green tea")])
        console.shows("/try", "cannot be read while Redis is down")
        assert "kept in Redis" in console.text("/learning")
        with start_valkey(tmp_path, redis_port, "--requirepass", "hush-hush"):
            assert "Redis is down" not in console.shows("/try", "Redis holds no model")
        console.shows("/", "Redis is down")
    assert "Green tea" in console.shows("/try?find=tea", "This page shows what was last read")
