"""`up`, from an export to an answer, and to nothing left behind."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import takewhile

import psutil
import pytest

from assort_stream.local.servers import free_port
from assort_stream.runtime import health
from tests.refresh.grocer import orders_of, write_export
from tests.support.shop import eventually

pytestmark = pytest.mark.slow


@contextmanager
def running(folder, *arguments):
    """Nothing of it may be left afterwards, in the system or in its temporary folder."""
    (scratch := folder / "tmp").mkdir()
    command = [sys.executable, "-m", "assort_stream", "up", *map(str, arguments)]
    variables = os.environ | {"TMPDIR": str(scratch), "ASSORT_UPDATES_TOPIC": "not a topic"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=variables, process_group=0, **pipes) as up:
        try:
            yield up
            up.wait(120)
            with pytest.raises(ProcessLookupError):
                os.killpg(up.pid, 0)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(up.pid, signal.SIGKILL)
    assert list(scratch.iterdir()) == []


@pytest.fixture
def export(tmp_path):
    return write_export(tmp_path / "orders.csv", orders_of(*range(-20, 0)))


def test_the_curl_line_gets_a_shelf_and_ctrl_c_ends_it_all(tmp_path, export):
    port = free_port()
    with running(tmp_path, export, "--api-port", port, "--out", tmp_path / "shop") as up:
        said = "".join(takewhile(lambda line: "Ctrl-C" not in line, up.stdout))
        curl = re.search(f"^curl .*:{port}/.*", said, re.MULTILINE)
        assert curl, said
        assert "Best sellers" in said
        answer = json.loads(subprocess.check_output(curl[0], shell=True))
        assert (answer["model"], len(answer["products"])) == ("customer", 10)
        assert health.get(int(re.search(r"console is at .*:(\d+)/", said)[1]), "/")[0] == 200
        os.killpg(up.pid, signal.SIGINT)
    assert up.returncode == 0
    assert (tmp_path / "shop" / "models.jsonl").exists()


def test_a_stop_while_it_starts_leaves_nothing(tmp_path, export):
    with running(tmp_path, export) as up:
        eventually(lambda: len(psutil.Process(up.pid).children()) >= 5, 120)
        up.terminate()
    assert up.returncode != 0


def test_a_bad_export_is_named_and_leaves_nothing(tmp_path):
    with running(tmp_path, tmp_path / "missing.csv") as up:
        assert re.search("^error: .*missing.csv", up.stdout.read(), re.MULTILINE)
    assert up.returncode == 1
