"""The builder's work. The worker leaves it a folder with the parts to merge, just as they are.

All that takes time is left to the builder, where it cannot hold up an answer.
"""

import json
import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from threading import Thread

import numpy as np

from assort_stream.catalog.collection import Part
from assort_stream.catalog.index.shards import Shard, shard_name, write_shard
from assort_stream.catalog.sets import PackedSets
from assort_stream.solver.oracles.groups import Groups


def write_job(job: Path, parts: Sequence[Part], item_ids: Sequence[str], annoy: bool) -> str:
    """Returns the name of the folder that `run_job` will make in `job`."""
    used = np.unique(np.concatenate([part.shard.positions for part in parts]))
    for number, part in enumerate(parts):
        shard, positions = part.shard, np.searchsorted(used, part.shard.positions).astype(np.int32)
        arrays = shard.digests, positions, part.alive, *shard.groups
        with (job / f"part-{number}").open("wb") as file:
            for array in arrays:
                np.save(file, array)
    items = [item_ids[position] for position in used.tolist()]
    order = {"parts": len(parts), "items": items, "annoy": annoy}
    (job / "job.json").write_text(json.dumps(order))
    return shard_name(np.sort(np.concatenate([p.shard.digests[p.alive] for p in parts])), annoy)


def run_job(job: Path) -> None:
    order = json.loads((job / "job.json").read_bytes())
    parts = [_read_part(job / f"part-{number}") for number in range(order["parts"])]
    sets = PackedSets.merged([part.live_sets() for part in parts])
    folder = job / shard_name(sets.digests, order["annoy"])
    shutil.rmtree(folder, ignore_errors=True)  # an earlier builder's
    folder.mkdir()
    write_shard(folder, sets, order["items"], order["annoy"])


def _read_part(path: Path) -> Part:
    with path.open("rb") as file:
        digests, positions, alive = (np.load(file) for _ in range(3))
        groups = Groups(*(np.load(file) for _ in Groups._fields))
    return Part(Shard(digests, groups, positions), np.empty(0, object), alive)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    Thread(target=_end_with_parent, daemon=True).start()
    run_job(Path(sys.argv[1]))
    os._exit(0)  # the files are synced, and taking numba apart would take as long as a small build
