"""Starting on a data directory that release 0.1 left."""

import hashlib

import msgpack
from kafka import TopicPartition
from prometheus_client import REGISTRY

from tests.support.following import following
from tests.support.shop import eventually

MAGIC = b"assort-stream checkpoint 1\n"


def state_in(path):
    return msgpack.unpackb(path.read_bytes()[len(MAGIC) + 32 :], strict_map_key=False)


def applied():
    return REGISTRY.get_sample_value("assort_updates_total", {"outcome": "applied"})


def test_what_an_old_checkpoint_lacks_is_read_again_once_and_no_shard_is_rebuilt(shop, apache):
    shop.fill().update(
        {"type": "placement", "id": "default", "index": "annoy"},
        {"type": "assortment", "id": "party", "items": ["milk"]},
        {"type": "assortment", "id": "party", "items": ["cheese", "wine"]},
        {"type": "placement", "id": "skipped"},
    )
    with following(shop):
        eventually((shop.cache / "segments.json").exists)
    shards, path = set((shop.cache / "segments").iterdir()), shop.cache / "checkpoint"
    state = state_in(path)
    assert state["bookmark"].keys() == {"topic_id", "offsets", "current_at"}  # all that 0.1 takes
    del state["complete"]
    state["placements"] = [each for each in state["placements"] if each["id"] != "skipped"]
    body = msgpack.packb(state)
    path.write_bytes(MAGIC + hashlib.sha256(body).digest() + body)
    shop.configure(shop.settings.updates, {"cleanup.policy": "delete"})
    shop.admin.delete_records({TopicPartition(shop.settings.updates, 0): 1})  # milk's price
    shop.update({"type": "stock", "id": "wine", "in_stock": False})

    before = applied()
    for read in (11, 0):
        with following(shop) as (follower, replica):
            assert follower.snapshot.engines.keys() == {"default", "skipped"}
            assert replica._catalog.items.prices["milk"] == 1
            assert not replica._catalog.collections["default"].overlay
            assert (replica.applied, applied() - before) == (read, 1)
    assert set((shop.cache / "segments").iterdir()) == shards
