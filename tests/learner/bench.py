"""A real learner's topics, written to as outside programs would, on a clock of the test's own."""

import json
import time

import msgpack
import pytest

from assort_stream.catalog.splits import revision_of
from assort_stream.cli import main
from assort_stream.local.worker import LearnerProgram
from assort_stream.messages.updates import Placement
from assort_stream.ops import experiments, learned
from assort_stream.ops.catalog_view import CatalogView

SHELF = {"type": "placement", "id": "shelf", "capacity": {"max_items": 1}}
LEARNING = SHELF | {"learn": {"window_seconds": 1}}


def split(share=0.5):
    arms = [{"share": share}, {"placement": "shelf", "share": 1 - share}]
    return {"type": "placement", "id": "home", "split": arms}


def assignment(arm, share=0.5):
    return {"split": "home", "revision": revision_of(Placement.of(split(share))), "arm": arm}


class Bench:
    """Records are stamped on a clock of the test's own, which starts a while ago."""

    def __init__(self, shop, *placements):
        self.shop, self.start, self.view = shop.fill(), time.time() - 50, CatalogView()
        self.define(*placements)

    def define(self, *placements):
        self.shop.update(*placements)
        self.view = CatalogView.read(self.shop.settings)

    def learner(self, name="a", **variables):
        log = self.shop.folder / f"worker-learner-{name}.log"
        variables = self.shop.variables | {"ASSORT_INSTANCE_ID": name} | variables
        return self.shop.stack.enter_context(LearnerProgram(log, variables))

    def send(self, topic, at, key, value):
        stamp = int(1000 * (self.start + at))
        self.shop.producer.send(topic, value, key, timestamp_ms=stamp)

    def answer(self, at, session, placement="shelf", **fields):
        learning = {"placement": placement, "exposures": [0.1, 0.1, 0.8]}
        fields = {"session_id": session, "event_id": "e", "items": ["milk", "wine"]} | (
            fields or {"learning": learning}
        )
        value = msgpack.packb(fields) if len(session) % 2 else json.dumps(fields).encode()
        self.send(self.shop.settings.assortments, at, session.encode(), value)

    def visit(self, at, session, arm, share=0.5, **ids):
        """An answer of the split."""
        answer = {"session_id": session, "event_id": "e", "placement": "home", "items": ["wine"]}
        value = msgpack.packb(answer | ids | {"experiments": [assignment(arm, share)]})
        self.send(self.shop.settings.assortments, at, session.encode(), value)

    def refund(self, name, order, **amount):
        self.feedback(self.now(), type="refund", refund_id=name, order_id=order, **amount)

    def now(self):
        return time.time() - self.start

    def feedback(self, at, **fields):
        self.send(self.shop.settings.feedback, at, None, json.dumps(fields).encode())

    def order(self, at, name, session, item="wine", **fields):
        lines = [{"id": item, "quantity": 2}]
        self.feedback(at, type="purchase", order_id=name, session_id=session, items=lines, **fields)

    def counts(self, name="shelf"):
        state = learned.learned_state(self.shop.settings, self.view, name)
        return state["answers"], state["purchases"]

    def results(self, which=None):
        return experiments.experiment(self.shop.settings, self.view, "home", which)

    def arms(self, figures="visitors uncapped_revenue", which=None):
        return [tuple(arm[name] for name in figures.split()) for arm in self.results(which)["arms"]]

    def commands(self, monkeypatch, capsys):
        """Runs a command in this process. It gives the output, or else the error."""

        def run(*arguments):
            with pytest.raises(SystemExit) as ended:
                main(list(arguments))
            return ended.value.code or capsys.readouterr().out

        for name, value in self.shop.variables.items():
            monkeypatch.setenv(name, value)
        return run
