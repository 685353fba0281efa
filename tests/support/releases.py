"""Earlier releases' code, taken from this repository's history."""

import io
import subprocess
import tarfile
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from assort_stream.settings import cache_dir
from tests.support.servers import missing

COMMITS = {"0.1": "561b1df", "0.2": "0a642f2"}


def as_released(release):
    """The variables under which a command runs that release's code."""
    commit = COMMITS[release]
    home = cache_dir() / f"release-{commit}"  # kept, and its compiled kernels with it
    if not home.exists():
        command = ["git", "archive", commit, "assort_stream"]
        done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
        if done.returncode:
            missing(f"this clone's history does not reach {commit}")
        home.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=home.parent) as scratch:
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
                archive.extractall(Path(scratch, "code"), filter="data")
            with suppress(OSError):  # another test process got there first
                Path(scratch, "code").rename(home)
    return {"PYTHONPATH": str(home), "PYTHONSAFEPATH": "1"}
