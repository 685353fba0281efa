import shlex
import signal
import sys

import psutil
import pytest

from assort_stream import AssortError
from assort_stream.local.servers import Program
from assort_stream.local.verifier import Verifier
from assort_stream.messages.sessions import Answer
from tests.support.demo import check_the_demo

COMMAND = [sys.executable, "-m", "assort_stream"]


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
    assert [server.is_running() for server in servers] == [False, False, False]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["ctrl-c", "sigterm"])
def test_an_interrupted_demo_leaves_nothing_behind(ending, tmp_path):
    """adoption/test_packaging.py runs it to its end, from an install."""
    check_the_demo(COMMAND, ending, tmp_path)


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
