"""The one interface between the learner's loop and its jobs."""

from dataclasses import dataclass
from typing import Any, Protocol

from assort_stream.learner.definitions import Definitions
from assort_stream.learner.runs import Runs
from assort_stream.settings import Settings
from assort_stream.store.keys import LearnedKeys
from assort_stream.transport.readers import Readers
from assort_stream.transport.topics import Topic


@dataclass(frozen=True, slots=True)
class Share:
    """A topic, and those of its partitions that are this learner's."""

    topic: Topic
    owned: frozenset[int]


@dataclass(frozen=True, slots=True)
class Context:
    """What a step is made from."""

    settings: Settings
    keys: LearnedKeys
    readers: Readers
    definitions: Definitions  # these two are brought up to date before each turn of the loop
    runs: Runs
    answers: Share
    feedback: Share

    @property
    def is_leader(self) -> bool:
        """One learner of the group does the work that belongs to no partition."""
        return 0 in self.answers.owned


class Step(Protocol):
    """One job of the learner. It keeps its offsets in Redis, in one transaction with its results.

    Every step is closed and made anew, from what Redis holds, when the partitions are dealt out
    again and after any fault. So a step needs no code for either.
    """

    def run(self, client: Any) -> bool:
        """Do a short stretch of work, and say whether more is ready. It must not wait for more.

        It is called about four times a second, and at once while any step has more to do. It may
        raise Fenced, and any fault of Kafka's or of Redis's. After RedisFull alone it is not made
        anew, and must try the same work again.
        """

    def close(self) -> None: ...
