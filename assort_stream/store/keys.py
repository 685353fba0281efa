"""Where learners keep things in Redis. One hash tag puts all of it in one slot of a cluster."""

import json
from dataclasses import asdict, dataclass, field, replace
from hashlib import blake2b
from typing import Any, Literal
from uuid import uuid4

RunKind = Literal["learn", "split"]


def digest_of(*ids: str) -> bytes:
    """Eight bytes that stand for these ids in Redis."""
    return blake2b("\0".join(ids).encode(errors="replace"), digest_size=8).digest()


@dataclass(frozen=True, slots=True)
class Run:
    """One placement's learning, or one experiment. A reset begins a new run, under new keys.

    Workers and learners of 0.2 read it too, and would refuse a field that they do not know.
    """

    kind: RunKind
    placement: str
    since: float  # earlier answers are not counted
    revision: str = ""
    offset: int = 0  # of the update that began it
    arms: list[dict[str, Any]] = field(default_factory=list)
    token: str = field(default_factory=lambda: uuid4().hex)

    @property
    def name(self) -> str:
        return f"{self.kind}:{self.placement}"

    def restarted(self, since: float) -> "Run":
        return replace(self, since=since, token=uuid4().hex)

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode()


class LearnedKeys:
    def __init__(self, prefix: str) -> None:
        self._root = root = f"{prefix}:{{learned}}"
        self.runs = f"{root}:runs"  # hash: a run's name -> the run
        self.feedback = f"{root}:feedback"  # hash: how far each partition has been read
        self.orders = f"{root}:orders"  # sorted set: order ids, by time
        self.sessions = f"{root}:sessions"  # hash: a session -> its feedback
        self.expiry = f"{root}:expiry"  # sorted set: those sessions, by when to look at them next
        self.unbooked = f"{root}:unbooked"  # sorted set: orders that a learner of 0.2 left waiting
        self.ended = f"{root}:ended"  # hash: a token -> an ended experiment that is still counted
        self.archive = f"{root}:archive"  # hash: a token -> an ended experiment's final results
        self.clicks = f"{root}:clicks"  # sorted set: clicked answers not found yet, by time
        self.clicked = f"{root}:clicked"  # sorted set: clicked answers that were counted
        self.click_counts = f"{root}:click-counts"  # hash: answers and clicks, by day and placement
        self.click_state = f"{root}:click-state"  # hash: since when, and how far, they are counted

    def state(self, run: Run) -> str:
        """A hash: how far each partition has been counted, and the evidence's totals."""
        return f"{self._root}:{run.token}:state"

    def rows(self, run: Run) -> str:
        """A hash: each item's evidence, or each visitor's arm."""
        return f"{self._root}:{run.token}:rows"

    def history(self, run: Run) -> str:
        """A sorted set of items by the version that last changed them, or a list of 0.2's sales."""
        return f"{self._root}:{run.token}:history"

    def arrivals(self, run: Run) -> str:
        """A hash: the digests of the latest answers, or the counts of new visitors over time."""
        return f"{self._root}:{run.token}:arrivals"

    def ledger(self, run: Run) -> str:
        """A hash: every order made during an experiment, whoever made it."""
        return f"{self._root}:{run.token}:ledger"

    def refunds(self, run: Run) -> str:
        return f"{self._root}:{run.token}:refunds"

    def mixed(self, run: Run) -> str:
        """A hash whose fields are the visitors that were seen in more than one arm."""
        return f"{self._root}:{run.token}:mixed"

    def all_of(self, run: Run) -> list[str]:
        parts = self.state, self.rows, self.history, self.arrivals
        return [key(run) for key in (*parts, self.ledger, self.refunds, self.mixed)]

    def read_run(self, client: Any, kind: RunKind, placement: str) -> Run | None:
        value = client.hget(self.runs, f"{kind}:{placement}")
        return Run(**json.loads(value)) if value else None

    def read_runs(self, client: Any) -> dict[str, Run]:
        runs = (Run(**json.loads(value)) for value in client.hvals(self.runs))
        return {run.name: run for run in runs}
