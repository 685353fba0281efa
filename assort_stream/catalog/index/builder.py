"""The process that builds one shard. It is a process because Annoy holds the GIL.

A builder starts in Linux's idle class. Any other thread takes the core from it at once, whereas
even the lowest ordinary priority may finish its time slice first, on each hop of an answer's way.
"""

import os
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from threading import Thread
from time import monotonic

from assort_stream.catalog.collection import Part
from assort_stream.catalog.index import job
from assort_stream.processes import module_command

_HUNG_AFTER = 600.0  # seconds, and as much again for every 50,000 sets: a busy machine starves it
_STARVED_AFTER = 5.0  # seconds in the idle class, with less than this share of a core:
_LEAST_SHARE = 0.05
_NICENESS = 10  # outside the idle class; about a tenth of a busy core


class Build:
    """A running build of the parts' live sets. Making one raises OSError if the disk is full."""

    def __init__(
        self, shards: Path, parts: Sequence[Part], item_ids: Sequence[str], annoy: bool
    ) -> None:
        self.started_at, sets = monotonic(), sum(part.size for part in parts)
        self._deadline = self.started_at + _HUNG_AFTER * (1 + sets / 50_000)
        self._job = shards / f"building-{os.getpid()}"
        shutil.rmtree(self._job, ignore_errors=True)
        self._job.mkdir(parents=True)
        self.name = job.write_job(self._job, parts, item_ids, annoy)
        self._process, self._idle_since = self._launch(), inf
        with suppress(AttributeError, OSError):  # not Linux, or a sandbox that forbids it
            os.sched_setscheduler(self._process.pid, os.SCHED_IDLE, os.sched_param(0))
            self._idle_since = monotonic()

    @property
    def is_over(self) -> bool:
        return self._process.poll() is not None or monotonic() > self._deadline

    def hurry_if_starved(self) -> None:
        """With no idle time to be had, start again: only root may leave the idle class."""
        waited = monotonic() - self._idle_since
        if waited <= _STARVED_AFTER or self.is_over:
            return
        if _cpu_seconds(self._process.pid) < _LEAST_SHARE * waited:
            starved, self._idle_since = self._process, inf
            starved.kill()
            Thread(target=starved.communicate, daemon=True).start()  # even dying takes it long
            self._process = self._launch()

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
        if self._process.stdin:
            self._process.stdin.close()
        self._process.wait()
        shutil.rmtree(self._job, ignore_errors=True)

    def _launch(self) -> subprocess.Popen[bytes]:
        with (self._job / "errors").open("wb") as errors:
            process = subprocess.Popen(
                [*module_command(job.__name__), self._job],
                stdin=subprocess.PIPE,
                stdout=errors,
                stderr=errors,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # others would spin as they start
                process_group=0,  # Ctrl-C is the worker's to handle
            )
        with suppress(OSError):  # the worker itself may be nicer than that
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        return process


def _cpu_seconds(pid: int) -> float:
    """0 where /proc does not tell."""
    try:
        user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    except OSError:
        return 0.0
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
