"""A copy in memory of one run's evidence in Redis, kept current by reading what has changed."""

import json
from collections.abc import Sequence
from dataclasses import astuple
from itertools import chain
from typing import Any

import numpy as np

from assort_stream.models.evidence import COLUMNS, Evidence, Totals
from assort_stream.solver.probe import Floats
from assort_stream.store.keys import LearnedKeys, Run
from assort_stream.store.transaction import Transaction

_ROWS_PER_TRIP = 5_000
_STORED = np.dtype("<f8")


class StoredEvidence:
    def __init__(self, keys: LearnedKeys, run: Run) -> None:
        self._keys, self.run = keys, run
        self.evidence, self.version = Evidence(), 0

    def refresh(self, client: Any) -> bool:
        """Whether anything had changed. A row that changes meanwhile is read again next time."""
        keys, run = self._keys, self.run
        version, totals = client.hmget(keys.state(run), ["version", "totals"])
        if (version := int(version or 0)) == self.version:
            return False
        if version < self.version:  # Redis has gone back to a replica's or a backup's state
            self.evidence, self.version = Evidence(), 0
        current = Totals(*json.loads(totals or "[]"))
        changed = client.zrangebyscore(keys.history(run), f"({self.version}", "+inf")
        for first in range(0, len(changed), _ROWS_PER_TRIP):
            names = changed[first : first + _ROWS_PER_TRIP]
            rows = client.hmget(keys.rows(run), names)
            if None in rows:  # the run has just been reset
                return False
            values = np.frombuffer(b"".join(rows), _STORED).reshape(len(names), COLUMNS)
            self.evidence.put([name.decode() for name in names], values, current)
        self.version = version
        return True

    def stage(
        self, transaction: Transaction, items: Sequence[str], values: Floats, totals: Totals
    ) -> None:
        """Add the writing of these rows, on condition that this copy is current."""
        keys, run, version = self._keys, self.run, b"%d" % (self.version + 1)
        transaction.expect(keys.state(run), {"version": self.version or None})
        summary = [b"version", version, b"totals", json.dumps(astuple(totals)).encode()]
        transaction.write("HSET", keys.state(run), summary)
        names, rows = [item.encode() for item in items], map(bytes, values.astype(_STORED))
        transaction.write("HSET", keys.rows(run), list(chain(*zip(names, rows, strict=True))))
        transaction.write("ZADD", keys.history(run), [x for n in names for x in (version, n)])

    def committed(self, items: Sequence[str], values: Floats, totals: Totals) -> None:
        self.evidence.put(items, values, totals)
        self.version += 1
