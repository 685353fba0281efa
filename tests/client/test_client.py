from concurrent.futures import ThreadPoolExecutor

import pytest

from assort_stream import BadInput, Client, Unavailable


@pytest.fixture
def client(shop):
    with Client(**dict(shop.settings)) as client:
        yield client


def test_a_storefront_publishes_writes_and_asks_from_many_threads(shop, client):
    client.publish(
        [{"type": "item", "id": 1, "price": 10}, {"type": "assortment", "id": "a", "items": [1]}]
    )
    client.write_models([{"type": "segment", "id": "default", "v0": 1, "weights": {1: 1}}])
    client.write_models({"type": "customer", "id": n, "v0": n} for n in range(1, 41))
    shop.worker()
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda n: client.ask("s", customer_id=n, timeout=60), range(1, 41)))
    assert [a.expected_revenue for a in answers] == pytest.approx([10 / n for n in range(2, 42)])
    with pytest.raises(BadInput, match="unknown placement 'attic'"):
        client.ask("s", placement="attic", timeout=60)


def test_without_a_worker_ask_times_out(client):
    with pytest.raises(Unavailable):
        client.ask("s", timeout=0.5)


def test_one_bad_message_stops_all_of_them(shop, client):
    with pytest.raises(BadInput, match="price"):
        client.publish([{"type": "item", "id": "a", "price": p} for p in (1, -1)])
    with pytest.raises(BadInput, match="v0"):
        client.write_models([{"type": "segment", "id": "a", "v0": v0} for v0 in (1, 0)])
    assert shop.written(shop.settings.updates) == 0
    assert shop.redis.keys(f"{shop.prefix}:*") == []
