"""Which arm a visitor is in: GrowthBook's hash, version 2, so that its SDKs agree."""

from collections.abc import Iterable
from functools import lru_cache

_OFFSET_BASIS, _PRIME = 0x811C9DC5, 0x01000193


def hash_visitor(seed: str, visitor: str) -> float:
    """From 0 up to 1, in steps of 0.0001."""
    first = _fnv1a32(_code_units(visitor), _after_seed(seed))
    return _fnv1a32(b"%d" % first) % 10_000 / 10_000


@lru_cache(maxsize=1_024)
def _after_seed(seed: str) -> int:
    return _fnv1a32(_code_units(seed))


def _fnv1a32(units: Iterable[int], state: int = _OFFSET_BASIS) -> int:
    for unit in units:
        state = (state ^ unit) * _PRIME & 0xFFFFFFFF
    return state


def _code_units(text: str) -> Iterable[int]:
    """Those of UTF-16, which is what JavaScript hashes."""
    if text.isascii():
        return text.encode()
    return memoryview(text.encode("utf-16", "surrogatepass")).cast("H")[1:]
