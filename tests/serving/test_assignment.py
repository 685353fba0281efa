from random import Random

from growthbook.core import gbhash

from assort_stream.serving.assignment import hash_visitor


def test_visitors_hash_as_in_growthbook():
    random = Random(0)
    assert hash_visitor("seed", "a") == 0.0505
    for _ in range(500):
        seed, visitor = (
            "".join(random.choices("abc-07é中", k=random.randint(1, 20))) for _ in "ab"
        )
        assert hash_visitor(seed, visitor) == gbhash(seed, visitor, 2)


def test_a_character_beyond_16_bits_is_two_code_units_as_in_javascript():
    assert hash_visitor("s", "😀") == gbhash("s", "\ud83d\ude00", 2)
