"""The compiled reader against the general decoder, on sound records and on damaged ones."""

from collections import Counter
from random import Random

import msgpack
import pytest

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import CustomerRecord, ItemRecord
from assort_stream.models.packed import PackedReader
from assort_stream.models.weights import SparseWeights

IDS = ["milk", "é", "x" * 40, *map(str, range(300))]


def plain(weights):
    """Without the items that have no position, of which a damaged record may repeat one."""
    placed = weights.positions >= 0
    arrays = weights.positions[placed].tolist(), weights.weights[placed].tolist()
    return weights.segment, weights.v0, weights.sizes, *arrays, weights.valid_up_to


def sound(random, kind):
    items = random.sample([*IDS, "unlisted"], random.choice([0, 1, 3, 20]))
    fields = [("weights", {item: random.choice([0, 3, random.random()]) for item in items})]
    if kind is CustomerRecord:
        optional = [("segment", "families"), ("v0", 2.5), ("sizes", ["M", "32"])]
        fields += random.sample(optional, random.randrange(4))
    random.shuffle(fields)
    return msgpack.packb(dict(fields), use_single_float=random.random() < 0.3)


def damaged(random, value):
    at, byte = random.randrange(len(value)), random.randbytes(1)
    return random.choice(
        [
            value[:at],
            value + byte,
            value[:at] + byte + value[at + 1 :],
            value[:at] + value[at + 1 :],
        ]
    )


@pytest.mark.parametrize("kind", [CustomerRecord, ItemRecord])
def test_it_takes_every_plain_record_and_only_what_the_general_decoder_reads_alike(kind):
    random, vocabulary, taken = Random(0), Vocabulary(), Counter()
    reader = PackedReader(vocabulary)
    for count in [0, 1, 2, 3, 50, 51, 303]:
        for item in IDS[:count]:
            vocabulary.add(item)
        whole = [sound(random, kind) for _ in range(300)]
        values = whole + [damaged(random, value) for value in whole * 5]
        random.shuffle(values)
        for value, read in zip(values, reader.read(values, kind is CustomerRecord), strict=True):
            taken[value in whole, read is not None] += 1
            if read:
                ignored = Counter()
                assert plain(read) == plain(
                    SparseWeights.of(kind.decode(value, ignored), vocabulary)
                )
                assert not ignored
            elif count > 1:
                assert value not in whole
    assert min(taken[False, True], taken[False, False]) > 100


@pytest.mark.parametrize(
    "value",
    [
        b"\x81\xa7weights\x82\xa1a\x01\xa1a\x02",  # the same item twice
        b"\x82\xa7weights\x81\xa1a\x01\xa7weights\x80",
        *(msgpack.packb({"weights": {"a": bad}}) for bad in (-1.0, float("nan"), 1e101, True, "1")),
        msgpack.packb({"v0": 0}),
        msgpack.packb({"colour": "red"}),
        b"{}",
        b"",
    ],
)
def test_it_leaves_whatever_needs_a_judgement(value):
    (vocabulary := Vocabulary()).add("a")
    assert PackedReader(vocabulary).read([value], with_scale=True) == [None]
