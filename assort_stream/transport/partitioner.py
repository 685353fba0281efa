"""Java's partitioner, compiled. kafka-python's hashes every key byte by byte in Python."""

from assort_stream.solver.compiled import kernel

_MIX, _SEED, _WORD = 0x5BD1E995, 0x9747B28C, 0xFFFFFFFF


@kernel
def murmur2(key: bytes) -> int:
    """MurmurHash2 with Kafka's seed, less its sign bit."""
    whole, state = len(key) & ~3, _SEED ^ len(key)
    for at in range(0, whole, 4):
        word = (key[at] | key[at + 1] << 8 | key[at + 2] << 16 | key[at + 3] << 24) * _MIX & _WORD
        state = (state * _MIX ^ (word ^ word >> 24) * _MIX) & _WORD
    if whole < len(key):
        for at in range(whole, len(key)):
            state ^= key[at] << 8 * (at - whole)
        state = state * _MIX & _WORD
    state = (state ^ state >> 13) * _MIX & _WORD
    return (state ^ state >> 15) & 0x7FFFFFFF
