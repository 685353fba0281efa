"""Giving each placement that learns or splits its run in Redis, and ending experiments."""

from dataclasses import replace
from time import time
from typing import Any, NamedTuple

from assort_stream.learner.definitions import Definition, Definitions
from assort_stream.learner.progress import counted_until
from assort_stream.messages.learning import Learn
from assort_stream.store.experiments import Experiment, end_experiment, read_ended
from assort_stream.store.keys import LearnedKeys, Run, digest_of
from assort_stream.store.transaction import Transaction, replace_run
from assort_stream.transport.topics import Topic

_RECALLED_SECONDS = 7 * 24 * 3600  # Kafka's usual retention


class LearningRun(NamedTuple):
    run: Run
    learn: Learn
    since: float  # it may have been turned off, and on again


class Runs:
    """Every learner does the same, and whichever is first has its way."""

    def __init__(self, keys: LearnedKeys, definitions: Definitions, feedback: Topic) -> None:
        self._keys, self._definitions, self._feedback = keys, definitions, feedback
        self._recalled: set[tuple[str, int]] = set()
        self.learning: list[LearningRun] = []
        self.experiments: list[Experiment] = []  # those that run, then those that have ended

    def refresh(self, client: Any) -> bool:
        """Whether the lists and the catalogue are current. If not, call it again."""
        # Redis is read first, so that no run in it comes from an update that is unknown here.
        stored, ended = self._keys.read_runs(client), read_ended(client, self._keys)
        if not self._definitions.catch_up():
            return False
        learning, running = [], []
        for name, (*past, current) in self._definitions.history.items():
            split = stored.get(f"split:{name}")
            if split and (until := self._definitions.end_of(split)):
                end_experiment(client, self._keys, split, until)
                return False
            if any(self._recall(client, each, split, ended) for each in past):
                return False
            if not current.kind:
                continue
            if not (run := stored.get(f"{current.kind}:{name}")):
                replace_run(client, self._keys, None, current.new_run())
                return False
            if current.kind == "split":
                running.append(Experiment(run))
            elif learn := current.placement.learn:
                learning.append(LearningRun(run, learn, max(run.since, current.since)))
        self.learning, self.experiments = learning, running + ended
        return True

    def _recall(
        self, client: Any, past: Definition, running: Run | None, ended: list[Experiment]
    ) -> bool:
        """Make a run for an experiment that began and ended while no learner was reading."""
        keys, place = self._keys, (past.placement.id, past.offset)
        if past.kind != "split" or place in self._recalled:
            return False
        read_to = max(
            counted_until(client, keys.feedback, self._feedback), time() - _RECALLED_SECONDS
        )
        if past.began < read_to or any((e.run.placement, e.run.offset) == place for e in ended):
            self._recalled.add(place)
            return False
        run = replace(past.new_run(), token=digest_of(*map(str, (*place, past.began))).hex())
        experiment = Experiment(run, self._definitions.end_of(run) or time())
        transaction = Transaction(frees=True)
        transaction.expect(keys.runs, {run.name: running.encode() if running else None})
        transaction.write("HSETNX", keys.ended, [run.token, experiment.encode()])
        transaction.commit(client)
        return True
