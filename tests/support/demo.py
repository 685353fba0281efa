"""Running the demo on its synthetic shop, to its end or not."""

import os
import re
import signal
import subprocess
from contextlib import suppress
from itertools import takewhile

import psutil

from assort_stream.runtime import health
from tests.support.shop import eventually


def check_the_demo(command, ending, folder):
    """`ending` is finishes, ctrl-c or sigterm. Nothing may be left in the empty `folder`."""
    # Settings for real servers must not reach the demo's own.
    variables = os.environ | {"TMPDIR": str(folder), "ASSORT_UPDATES_TOPIC": "not a topic"}
    command, output = [*command, "demo", "--synthetic", "--console"], ""
    with subprocess.Popen(
        command, env=variables, cwd=folder, stdout=subprocess.PIPE, text=True, process_group=0
    ) as demo:
        try:
            eventually(lambda: _has_a_worker(psutil.Process(demo.pid)), 300)
            if ending == "finishes":
                output = "".join(takewhile(lambda line: "Ctrl-C" not in line, demo.stdout))
                _watch_the_console(int(re.search(r"http://127.0.0.1:(\d+)/", output)[1]))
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
    assert list(folder.iterdir()) == []


def _has_a_worker(parent):
    with suppress(psutil.NoSuchProcess):  # the one that compiles the kernels ends by itself
        return any("worker" in child.cmdline() for child in parent.children())


def _watch_the_console(port):
    def newest_answer():
        return re.findall(r'"quiet tight">([^<]*)', health.get(port, "/live")[1])[:1]

    first = eventually(newest_answer)
    eventually(lambda: newest_answer() not in ([], first))  # the shoppers keep coming
    eventually(lambda: "learning earns more" in health.get(port, "/experiments")[1])
