"""A shard: an immutable index over some sets, and its form as a folder of mapped files."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from assort_stream.catalog.files import sync
from assort_stream.catalog.sets import Digests, PackedSets, positions_of
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.errors import BadInput
from assort_stream.solver.oracles.forests import Forests, build_forests, open_forests
from assort_stream.solver.oracles.groups import Groups, group_sets
from assort_stream.solver.oracles.lookups import Lookups
from assort_stream.solver.oracles.trees import DIMENSIONS
from assort_stream.solver.probe import Positions

FORMAT = 1
_MANIFEST = "manifest.json"


@dataclass(frozen=True, eq=False)
class Shard:
    digests: Digests  # rising, one for each row
    groups: Groups
    positions: Positions
    forests: Forests | None = None
    name: str = ""  # of its folder, if it has one

    @cached_property
    def lookups(self) -> Lookups:
        return Lookups(self.groups, self.positions)


def shard_name(digests: Digests, annoy: bool) -> str:
    return f"{'annoy' if annoy else 'exact'}-{hashlib.sha256(digests.tobytes()).hexdigest()[:24]}"


def write_shard(folder: Path, sets: PackedSets, item_ids: list[str], annoy: bool) -> None:
    """Build the index of `sets`, whose items are positions in `item_ids`, into an empty folder."""
    groups, used = group_sets(sets.start, sets.items)
    for field, array in {"digests": sets.digests, **groups._asdict()}.items():
        np.save(folder / f"{field}.npy", array)
    (folder / "items.json").write_text(json.dumps([item_ids[item] for item in used.tolist()]))
    if annoy:
        build_forests(groups, len(used), folder, seed=0)
    manifest = _describe(folder, shard_name(sets.digests, annoy), len(sets.digests))
    (folder / _MANIFEST).write_text(json.dumps(manifest))
    for path in (*folder.iterdir(), folder):
        sync(path)


def open_shard(folder: Path, vocabulary: Vocabulary) -> Shard:
    """Verify every byte, then map it. Raises BadInput for a folder that is not what it claims.

    A mapped file that is wrong would crash the process or, worse, answer wrongly.
    """
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest != _describe(folder, folder.name, manifest["sets"]):
            raise ValueError("its files, format or dimension do not match its manifest")
        # Copy-on-write, though nothing writes: the kernels are compiled for writable arrays.
        digests, *fields = (
            np.asarray(np.load(folder / f"{field}.npy", mmap_mode="c"))
            for field in ("digests", *Groups._fields)
        )
        if len(digests) != manifest["sets"]:
            raise ValueError("its count of sets does not match its manifest")
        positions = positions_of(json.loads((folder / "items.json").read_bytes()), vocabulary)
        forests = open_forests(folder) if folder.name.startswith("annoy") else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise BadInput(f"shard {folder.name} is unusable: {error}") from None
    return Shard(digests, Groups(*fields), positions, forests, folder.name)


def _describe(folder: Path, name: str, count: int) -> dict[str, Any]:
    checksums = {}
    for path in folder.iterdir():
        if path.name != _MANIFEST:
            with path.open("rb") as file:
                checksums[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return {
        "format": FORMAT,
        "name": name,
        "dimensions": DIMENSIONS,
        "sets": count,
        "files": checksums,
    }
