import msgpack
import numpy as np
import pytest

from assort_stream.catalog.pacing import pack_in_pieces, pack_sets


@pytest.mark.parametrize("count", [0, 1, 2_000, 2_001, 70_000])
def test_the_pieces_are_what_one_call_would_pack(count):
    names = [f"é{number}" for number in range(count)]
    state = {"prices": dict.fromkeys(names, 1.5), "sets": {7: {"ids": names, "raw": [b"", None]}}}
    pieces = list(pack_in_pieces(state))
    assert b"".join(pieces) == msgpack.packb(state)
    assert max(map(len, pieces)) < 20_000


@pytest.mark.parametrize("count", [0, 3, 2_000, 4_500])
def test_sets_packed_in_slices_come_back_whole(count):
    rng = np.random.default_rng(count)
    entries = [rng.bytes(8 + 4 * size) for size in rng.integers(1, 9, count)]
    assert list(pack_sets(entries).entries()) == entries
