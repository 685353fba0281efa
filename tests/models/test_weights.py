import pytest

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.messages.records import SegmentRecord
from assort_stream.models.customers import CustomerDecoder
from assort_stream.models.weights import Model, Segment


@pytest.fixture
def vocabulary():
    vocabulary = Vocabulary()
    vocabulary.add("a"), vocabulary.add("b")
    return vocabulary


@pytest.fixture
def model_of(vocabulary):
    record = SegmentRecord(v0=1, weights={"a": 1, "b": 2, "later": 3}, default_weight=0.5)
    segment, decoder = Segment("s", record, vocabulary), CustomerDecoder(vocabulary)
    return lambda value: Model("customer", 1, segment, decoder.decode("c", value).overrides, False)


def test_weights_follow_items_that_arrive_after_the_model(vocabulary, model_of):
    customer = b'{"weights": {"b": 9, "last": 7}}'
    assert model_of(customer).with_weights(2, list) == [1, 9]
    for item in ("later", "unlisted", "last"):
        vocabulary.add(item)
    assert model_of(customer).with_weights(5, list) == [1, 9, 3, 0.5, 7]


def test_one_customers_weights_never_reach_the_next_even_after_an_error(model_of):
    with pytest.raises(ZeroDivisionError):
        model_of(b'{"weights": {"b": 9}}').with_weights(2, lambda weights: 1 / 0)
    assert model_of(b"{}").with_weights(2, list) == [1, 2]
    assert model_of(b'{"weights": {"b": 9}}').with_weights(2, list) == [1, 9]
