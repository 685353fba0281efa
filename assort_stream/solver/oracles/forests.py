"""Annoy files over a collection's heads: small, price-free vectors, mapped into memory.

Each item gets a random direction. A head's vector is the sum of its items' directions, so its
inner product with Σ gainᵢ · directionᵢ estimates its gain. Prices appear only in the query.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np
from annoy import AnnoyIndex
from numpy.typing import NDArray

from assort_stream.solver.oracles.groups import Groups
from assort_stream.solver.oracles.trees import DIMENSIONS, TREES, Nodes

FORESTS = 3  # seeded apart, so that one's mistake is not the next one's
_METRIC: Final = "angular"  # "dot" loses recall in Annoy 1.17.3 (spotify/annoy#619)
_RARITY = 0.4  # a rare item counts for more in a head's vector, so that a query for it finds it
_CHUNK = 8_192

Directions = NDArray[np.int8]  # [forest, item, dimension], each ±1


@dataclass(frozen=True, slots=True)
class Forests:
    directions: Directions
    nodes: tuple[Nodes, ...]  # each forest's file


def build_forests(groups: Groups, item_count: int, folder: Path, seed: int) -> None:
    """Write the files into `folder`. Slow, and it holds the GIL."""
    signs = np.array([-1, 1], np.int8)
    directions = np.random.default_rng(seed).choice(signs, (FORESTS, item_count, DIMENSIONS))
    np.save(folder / "directions.npy", directions)
    scale = np.bincount(groups.head_items, minlength=item_count).clip(min=1) ** -_RARITY
    for forest in range(FORESTS):
        scaled = (directions[forest] * scale[:, None]).astype(np.float32)
        index = AnnoyIndex(DIMENSIONS, _METRIC)
        index.set_seed((seed * FORESTS + forest) % (2**31 - 1) + 1)
        for first in range(0, len(groups.head_start) - 1, _CHUNK):
            start = groups.head_start[first : first + _CHUNK + 1]
            rows = scaled[groups.head_items[start[0] : start[-1]]]
            vectors = np.add.reduceat(rows, start[:-1] - start[0])
            for group, vector in enumerate(vectors.tolist(), first):
                index.add_item(group, vector)
        index.build(TREES, n_jobs=1)  # more threads would make the build unrepeatable
        index.save(str(_path(folder, forest)))


def open_forests(folder: Path) -> Forests:
    """Map the files. The kernels trust them blindly, so the caller must have verified them."""
    files = (np.memmap(_path(folder, forest), np.int32, "r") for forest in range(FORESTS))
    return Forests(np.load(folder / "directions.npy"), tuple(map(np.asarray, files)))


def _path(folder: Path, forest: int) -> Path:
    return folder / f"forest-{forest}.ann"
