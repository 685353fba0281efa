"""Workers of release 0.1 and of today on one data directory, and in one consumer group."""

import io
import subprocess
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from assort_stream.settings import cache_dir
from tests.support.ledger import Ledger
from tests.support.servers import missing
from tests.support.shop import eventually, stop

pytestmark = pytest.mark.xdist_group("release")  # so that its kernels are compiled once

RELEASE = "561b1df"
ON_ANNOY = 'assort_index_sets{tier="annoy"}'


@pytest.fixture
def as_released():
    """The variables under which a worker runs 0.1's code, taken from this repository's history."""
    home = cache_dir() / f"release-{RELEASE}"  # kept, and its compiled kernels with it
    if not home.exists():
        command = ["git", "archive", RELEASE, "assort_stream"]
        done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True)
        if done.returncode:
            missing(f"this clone's history does not reach {RELEASE}")
        home.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=home.parent) as scratch:
            with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
                archive.extractall(Path(scratch, "code"), filter="data")
            Path(scratch, "code").rename(home)
    return {"PYTHONPATH": str(home), "PYTHONSAFEPATH": "1"}


def test_a_data_directory_from_0_1_is_used_without_a_rebuild(shop, apache, as_released):
    shelf = {"type": "placement", "id": "shelf", "capacity": {"max_items": 4, "fill": True}}
    shop.fill().update({"type": "placement", "id": "default", "index": "annoy"}, shelf)
    old = shop.worker(**as_released)
    assert "assort_ignored_fields" not in old.get("/metrics")[1], "this is not release 0.1"
    eventually(lambda: old.metric(ON_ANNOY) == 3, 180)
    assert len(shop.ask(placement="shelf")["items"]) == 3  # it knows no `fill`, and leaves out milk
    stop(old)

    new = shop.worker()
    assert len(shop.ask(placement="shelf")["items"]) == 4
    assert (new.metric(ON_ANNOY), new.metric("assort_index_builds_total")) == (3, 0)


def test_old_and_new_workers_share_a_group_and_lose_no_event(shop, apache, as_released):
    def serves(worker):
        before = worker.metric("assort_events_total")
        eventually(lambda: worker.metric("assort_events_total") > before, 120)

    old = shop.fill().worker(**as_released)
    with Ledger(shop, per_second=300) as ledger:
        serves(old)
        new = shop.worker()
        serves(new)
        serves(old)
        assert shop.members() == 2
        stop(old)
        ledger.wait_for_progress()
    ledger.settle()
