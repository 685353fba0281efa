"""The process that builds one shard. It is a process because Annoy holds the GIL."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from threading import Thread
from time import monotonic

import numpy as np

from assort_stream.catalog.index.shards import shard_name, write_shard
from assort_stream.catalog.sets import PackedSets
from assort_stream.processes import module_command

_HUNG_AFTER = 600.0  # seconds, and as much again for every 50,000 sets: a busy machine starves it


class Build:
    """A running build. Making one raises OSError if the disk is full."""

    def __init__(self, shards: Path, sets: PackedSets, item_ids: list[str], annoy: bool) -> None:
        self.name, self.started_at = shard_name(sets.digests, annoy), monotonic()
        self._deadline = self.started_at + _HUNG_AFTER * (1 + len(sets.digests) / 50_000)
        self._job = shards / f"building-{os.getpid()}"
        shutil.rmtree(self._job, ignore_errors=True)
        (self._job / self.name).mkdir(parents=True)
        np.savez(self._job / "sets.npz", digests=sets.digests, start=sets.start, items=sets.items)
        (self._job / "job.json").write_text(json.dumps({"items": item_ids, "annoy": annoy}))
        with (self._job / "errors").open("wb") as errors:
            self._process = subprocess.Popen(
                [*module_command(__name__), self._job],
                stdin=subprocess.PIPE,
                stdout=errors,
                stderr=errors,
                process_group=0,  # Ctrl-C is the worker's to handle
            )
        os.setpriority(os.PRIO_PROCESS, self._process.pid, 19)

    @property
    def is_over(self) -> bool:
        return self._process.poll() is not None or monotonic() > self._deadline

    def finish(self) -> None:
        """Move the shard into place. Raises OSError, with the cause, if the build failed."""
        try:
            status = self._process.poll()
            if status != 0:
                last_lines = (self._job / "errors").read_text(errors="replace").splitlines()[-1:]
                ending = "hung" if status is None else f"ended with status {status}"
                raise OSError(" ".join([f"the builder {ending}.", *last_lines]))
            shutil.rmtree(self._job.parent / self.name, ignore_errors=True)
            (self._job / self.name).rename(self._job.parent / self.name)
        finally:
            self.cancel()

    def cancel(self) -> None:
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._job, ignore_errors=True)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _build(job: Path) -> None:
    Thread(target=_end_with_parent, daemon=True).start()
    sets, order = (
        PackedSets(**np.load(job / "sets.npz")),
        json.loads((job / "job.json").read_bytes()),
    )
    folder = job / shard_name(sets.digests, order["annoy"])
    write_shard(folder, sets, order["items"], order["annoy"])


if __name__ == "__main__":
    _build(Path(sys.argv[1]))
