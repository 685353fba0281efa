"""Recognising an answer that was delivered twice."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

BLOCKS, _BLOCK = 100, 250  # it is stored a block at a time
_DIGEST = np.dtype("<u8")


class RecentAnswers:
    """A ring with the digests of a partition's last 25,000 answers.

    A worker that takes over repeats the last batches, so a repeat lies near its original in the
    partition, however much later it comes.
    """

    def __init__(self, blocks: Sequence[bytes | None], count: int) -> None:
        stored = b"".join(block or bytes(_BLOCK * _DIGEST.itemsize) for block in blocks)
        self._ring, self.count = np.frombuffer(stored, _DIGEST), count

    def are_new(self, digests: Sequence[bytes]) -> NDArray[np.bool_]:
        """For each, whether it is neither in the ring nor earlier among these."""
        distinct, first = np.unique(np.frombuffer(b"".join(digests), _DIGEST), return_index=True)
        ring = self._ring[: self.count]
        nearest = np.searchsorted(distinct, ring).clip(max=len(distinct) - 1)
        new = np.zeros(len(digests), np.bool_)
        new[first] = True
        new[first[nearest[distinct[nearest] == ring]]] = False
        return new

    def plus(self, digests: Sequence[bytes]) -> tuple["RecentAnswers", dict[int, bytes]]:
        """A ring that has these too, and its blocks that differ from this one's."""
        ring = self._ring.copy()
        places = np.arange(self.count, self.count + len(digests)) % len(ring)
        ring[places] = np.frombuffer(b"".join(digests), _DIGEST)
        blocks = ring.reshape(BLOCKS, _BLOCK)
        changed = {n: blocks[n].tobytes() for n in np.unique(places // _BLOCK).tolist()}
        return RecentAnswers([ring.tobytes()], self.count + len(digests)), changed
