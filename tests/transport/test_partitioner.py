import random

from kafka.partitioner import murmur2 as reference

from assort_stream.transport.partitioner import murmur2


def test_keys_hash_as_they_do_in_other_clients():
    rng = random.Random(0)
    for key in (rng.randbytes(length % 70) for length in range(2000)):
        assert murmur2(key) == reference(key) & 0x7FFFFFFF
