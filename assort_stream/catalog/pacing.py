"""Packing a large catalogue a slice at a time, so that the serving thread seldom waits for the GIL.

An answer gives up the GIL many times on its way. Beside a thread that never rests, it waits each
time to get it back, and for as long as any one call into C takes.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from time import sleep
from typing import Any, TypeVar

import msgpack
import numpy as np

from assort_stream.catalog.sets import PackedSets
from assort_stream.solver.oracles.groups import offsets

_Value = TypeVar("_Value")

_SLICE = 2_000  # values; under a millisecond's work
_REST_SECONDS = 0.002


def paced(values: Iterable[_Value]) -> Iterator[list[_Value]]:
    """At least one slice, with a rest after each full one."""
    remaining = iter(values)
    while len(piece := list(islice(remaining, _SLICE))) == _SLICE:
        yield piece
        sleep(_REST_SECONDS)
    yield piece


def pack_sets(entries: Iterable[bytes]) -> PackedSets:
    """As `PackedSets.of`."""
    slices = [PackedSets.of(piece) for piece in paced(entries)]
    return PackedSets(
        np.concatenate([sets.digests for sets in slices]),
        offsets(np.concatenate([np.diff(sets.start) for sets in slices])),
        np.concatenate([sets.items for sets in slices]),
    )


def pack_in_pieces(value: Any) -> Iterator[bytes]:
    """Pieces that, end to end, are `msgpack.packb(value)`."""
    return _pieces(msgpack.Packer(), value)


def _pieces(packer: msgpack.Packer, value: Any) -> Iterator[bytes]:
    if not isinstance(value, dict | list):
        yield packer.pack(value)
        return
    is_map = isinstance(value, dict)
    yield (packer.pack_map_header if is_map else packer.pack_array_header)(len(value))
    members = chain.from_iterable(value.items()) if isinstance(value, dict) else value
    for piece in paced(members):
        if len(value) > _SLICE:  # what is this long holds nothing long
            yield b"".join(map(packer.pack, piece))
        else:
            for member in piece:
                yield from _pieces(packer, member)
