"""The answers that a click may still name, in little memory."""

from collections.abc import Hashable, Sequence
from typing import Generic, TypeVar

import numpy as np

_Label = TypeVar("_Label", bound=Hashable)
_DIGEST = np.dtype("<u8")


class AnswerRing(Generic[_Label]):
    """The digests of the latest answers, each with one of a few labels: 12 bytes an answer."""

    def __init__(self, size: int) -> None:
        self._digests, self._numbers = np.zeros(size, _DIGEST), np.zeros(size, np.int32)
        self._labels: dict[_Label, int] = {}
        self.count = 0

    def add(self, digests: Sequence[bytes], labels: Sequence[_Label]) -> None:
        known = self._labels
        places = np.arange(self.count, self.count + len(digests)) % len(self._digests)
        self._digests[places] = np.frombuffer(b"".join(digests), _DIGEST)
        self._numbers[places] = [known.setdefault(label, len(known)) for label in labels]
        self.count += len(digests)

    def find(self, digests: Sequence[bytes]) -> dict[bytes, _Label]:
        """The labels of those that it holds."""
        if not digests:
            return {}
        wanted = np.sort(np.frombuffer(b"".join(digests), _DIGEST))
        held, labels = self._digests[: self.count], list(self._labels)
        # Looking a digest's last bits up in a table rules out nearly all, far faster than a search.
        marked = np.zeros(1 << 16, np.bool_)
        marked[wanted.view("<u2")[::4]] = True
        likely = np.flatnonzero(marked[held.view("<u2")[::4]])
        places = likely[np.isin(held[likely], wanted)]
        return {held[place].tobytes(): labels[self._numbers[place]] for place in places}
