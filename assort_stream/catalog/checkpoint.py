"""The local snapshot: the catalogue's entities, and how far into the topic they reach.

The file is a magic line that ends in the format's number, the SHA-256 of the rest, and one
msgpack map. It is a cache: a worker that cannot read it replays the topic instead.
Older releases pass over keys that they do not know in the map, but not in the map's bookmark.
"""

import hashlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from assort_stream.catalog.files import replace_file
from assort_stream.catalog.pacing import paced, pack_in_pieces, pack_sets
from assort_stream.catalog.sets import PackedSets, positions_of
from assort_stream.catalog.state import Catalog
from assort_stream.errors import BadInput
from assort_stream.messages.updates import Placement

_MAGIC = b"assort-stream checkpoint 1\n"
_CHECKSUM = 32


@dataclass(frozen=True, slots=True)
class Bookmark:
    topic_id: str | None
    offsets: dict[int, int]  # the next to apply, by partition
    current_at: float  # the Unix time at which they were last known to be the topic's end
    complete: bool = True  # False from an older release, which ignored what is now understood


def prepare_save(catalog: Catalog, bookmark: Bookmark, path: Path) -> Callable[[], None]:
    """Copy the state now. The result writes it, from any thread, and may raise OSError."""
    entries = {name: dict(collection.entries) for name, collection in catalog.collections.items()}
    place, details, ids = asdict(bookmark), catalog.items.details(), catalog.vocabulary.ids
    state: dict[str, Any] = {
        "complete": place.pop("complete"),
        "bookmark": place,
        "prices": dict(catalog.items.prices),
        "categories": dict(catalog.items.categories),
        "out_of_stock": list(catalog.items.out_of_stock),
        "placements": [placement.fields() for placement in catalog.placements.values()],
        "collections": {},
    }

    def save() -> None:
        for name, held in entries.items():
            sets, items = pack_sets(held.values()).portable(ids)
            arrays = [array.tobytes() for array in (sets.digests, sets.start, sets.items)]
            state["collections"][name] = {"ids": list(held), "items": items, "arrays": arrays}
        state["details"] = {
            ids[position]: packed for piece in paced(details.all()) for position, packed in piece
        }
        body, checksum = list(pack_in_pieces(state)), hashlib.sha256()
        for piece in body:
            checksum.update(piece)
        replace_file(path, _MAGIC, checksum.digest(), *body)

    return save


def read(path: Path) -> tuple[Bookmark, Callable[[Catalog], None]]:
    """The bookmark, and a function that fills an empty catalogue. Raises OSError or BadInput."""
    content = memoryview(path.read_bytes())
    checksum, body = content[len(_MAGIC) :][:_CHECKSUM], content[len(_MAGIC) + _CHECKSUM :]
    if content[: len(_MAGIC)] != _MAGIC:
        raise BadInput("it is not a checkpoint in this version's format")
    if hashlib.sha256(body).digest() != checksum:
        raise BadInput("its checksum does not match")
    state = msgpack.unpackb(body, strict_map_key=False)

    def restore(catalog: Catalog) -> None:
        categories, details = state["categories"], state.get("details", {})
        for item, price in state["prices"].items():
            catalog.items.put(item, price, categories.get(item), details.get(item))
        for item in state["out_of_stock"]:
            catalog.items.set_stock(item, False)
        for fields in state["placements"]:
            catalog.apply(Placement.of(fields))
        for name, held in state["collections"].items():
            digests, start, items = held["arrays"]
            positions = positions_of(held["items"], catalog.vocabulary)
            sets = PackedSets(
                np.frombuffer(digests, np.uint64),
                np.frombuffer(start, np.int64),
                positions[np.frombuffer(items, np.int32)],
            )
            for assortment, entry in zip(held["ids"], sets.entries(), strict=True):
                catalog.put_entry(name, assortment, entry)

    is_complete = state.get("complete", False) and "details" in state
    return Bookmark(**state["bookmark"], complete=is_complete), restore
