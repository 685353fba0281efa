import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import takewhile

import psutil
import pytest

from assort_stream import AssortError
from assort_stream.local.servers import Program
from assort_stream.local.verifier import Verifier
from assort_stream.messages.sessions import Answer
from assort_stream.worker import health
from tests.support.shop import eventually

COMMAND = [sys.executable, "-m", "assort_stream"]


def has_a_worker(parent):
    with suppress(psutil.NoSuchProcess):  # the one that compiles the kernels ends by itself
        return any("worker" in child.cmdline() for child in parent.children())


def watch_the_console(port):
    def newest_answer():
        return re.findall(r'"quiet tight">([^<]*)', health.get(port, "/live")[1])[:1]

    first = eventually(newest_answer)
    eventually(lambda: newest_answer() not in ([], first))  # the shoppers keep coming
    eventually(lambda: "learning earns more" in health.get(port, "/experiments")[1])


def test_dev_serves_again_after_a_worker_is_killed(open_shop, tmp_path):
    with Program([*COMMAND, "dev"], tmp_path / "dev.log") as dev:
        dev.wait_until(lambda: "Ctrl-C" in dev.log.read_text())
        exports = shlex.split(dev.log.read_text(), comments=True)[1::2]
        variables = dict(export.split("=", 1) for export in exports)
        shop = open_shop(variables["ASSORT_KAFKA_BOOTSTRAP"], variables["ASSORT_REDIS_URL"]).fill()
        for _ in range(2):
            worker = shop.worker(ASSORT_INSTANCE_ID=variables["ASSORT_INSTANCE_ID"])
            assert "party" in shop.run("ask", "--timeout", 60).stdout
            worker.process.kill()
        servers = psutil.Process(dev.process.pid).children()
        open_shop.stack.close()
        dev.process.send_signal(signal.SIGINT)
        assert dev.process.wait(30) == 0
    assert [server.is_running() for server in servers] == [False, False]


@pytest.mark.parametrize("ending", ["finishes", "ctrl-c", "sigterm"])
def test_the_demo_leaves_nothing_behind(ending, tmp_path):
    # Settings for real servers must not reach the demo's own.
    variables = os.environ | {"TMPDIR": str(tmp_path), "ASSORT_UPDATES_TOPIC": "not a topic"}
    command, output = [*COMMAND, "demo", "--synthetic", "--console"], ""
    with subprocess.Popen(
        command, env=variables, stdout=subprocess.PIPE, text=True, process_group=0
    ) as demo:
        try:
            eventually(lambda: has_a_worker(psutil.Process(demo.pid)), 300)
            if ending == "finishes":
                output = "".join(takewhile(lambda line: "Ctrl-C" not in line, demo.stdout))
                watch_the_console(int(re.search(r"http://127.0.0.1:(\d+)/", output)[1]))
            children = psutil.Process(demo.pid).children()
        finally:
            if ending == "sigterm":
                demo.terminate()
            else:
                os.killpg(demo.pid, signal.SIGINT)
        output += demo.communicate(timeout=400)[0]
    assert (demo.returncode == 0) == ("answer was right" in output) == (ending == "finishes")
    assert "SYNTHETIC" in output
    assert ("learning earns more" in output) == (ending == "finishes")
    assert not any(child.is_running() for child in children)
    assert list(tmp_path.iterdir()) == []


def test_the_demos_verifier_catches_wrong_answers(tmp_path):
    (tmp_path / "updates.jsonl").write_text(
        '{"type": "item", "id": "x", "price": 2}\n{"type": "item", "id": "y", "price": 4}\n'
        '{"type": "assortment", "id": "X", "items": ["x"]}\n'
        '{"type": "assortment", "id": "Y", "items": ["y"]}\n'
    )
    (tmp_path / "models.jsonl").write_text(
        '{"type": "segment", "id": "default", "v0": 1, "weights": {"x": 1, "y": 1}}\n'
        '{"type": "customer", "id": "c", "weights": {}}\n'
    )
    verifier = Verifier(tmp_path)

    def check(name, items, revenue, index="exact"):
        fields = dict.fromkeys(Answer.__annotations__) | {"customer_id": "c", "index": index}
        fields |= {"assortment_id": name, "items": items, "expected_revenue": revenue}
        return verifier.check(Answer(**fields), verifier.optimum("c"))

    assert (check("Y", ["y"], 2), check("X", ["x"], 1, "annoy")) == (1, 0.5)
    for wrong in (("X", ["x"], 1), ("Y", ["y"], 3), ("X", ["y"], 2)):
        with pytest.raises(AssortError, match="wrong answer"):
            check(*wrong)
