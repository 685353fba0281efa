import json

import msgpack
import pytest

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import CustomerRecord, ItemRecord, SegmentRecord
from assort_stream.models.decoding import RecordDecoder
from assort_stream.models.faults import Faults
from assort_stream.models.packed import PackedReader
from assort_stream.models.weights import Model, Segment, SparseWeights
from assort_stream.solver.overrides import weights_at


@pytest.fixture
def vocabulary():
    vocabulary = Vocabulary()
    vocabulary.add("a"), vocabulary.add("b")
    return vocabulary


@pytest.fixture
def weights_of(vocabulary):
    record = SegmentRecord(v0=2, weights={"a": 1, "b": 2, "later": 3}, default_weight=0.5)
    segment = Segment("s", record, vocabulary)
    decoder = RecordDecoder(CustomerRecord, PackedReader(vocabulary), Faults())

    def weights(value, *related):
        records = [SparseWeights.of(ItemRecord(weights=each), vocabulary) for each in related]
        own = decoder.decode_all(["c"], [value])["c"]
        model, count = Model("customer", segment, own, records), len(vocabulary.ids)
        return weights_at(model.preferences(count), list(range(count)))

    return weights


@pytest.mark.parametrize("encode", [msgpack.packb, lambda fields: json.dumps(fields).encode()])
def test_weights_follow_items_that_arrive_after_the_model(vocabulary, weights_of, encode):
    customer = encode({"weights": {"b": 9, "last": 7}})
    assert weights_of(customer) == [1, 9]
    for item in ("later", "unlisted", "last"):
        vocabulary.add(item)
    assert weights_of(customer) == [1, 9, 3, 0.5, 7]


def test_one_customers_weights_never_reach_the_next(weights_of):
    assert weights_of(b'{"weights": {"b": 9}}', {"a": 1, "b": 1}) == [2, 10]
    assert weights_of(b"{}") == [1, 2]
    assert weights_of(b'{"weights": {"b": 9}}') == [1, 9]


def test_the_mean_of_related_records_is_added_on_the_customers_scale(weights_of):
    assert weights_of(b'{"v0": 6, "weights": {"b": 9}}', {"a": 4, "x": 1}, {"a": 2, "b": 2}) == [
        10,
        12,
    ]
    assert weights_of(b'{"v0": 1e100}', {"a": 1e100}) == [1e100, 2]
