import pytest

from assort_stream.models.records import SegmentRecord
from assort_stream.models.weights import Model, Segment
from assort_stream.vocabulary import Vocabulary


@pytest.fixture
def model():
    vocabulary = Vocabulary()
    vocabulary.add("a"), vocabulary.add("b")
    record = SegmentRecord(v0=1, weights={"a": 1, "b": 2, "later": 3}, default_weight=0.5)
    return Model("customer", 1, Segment("s", record, vocabulary), {"b": 9, "last": 7}, False)


def test_weights_follow_items_that_arrive_after_the_model(model):
    assert model.with_weights(2, list) == [1, 9]
    for item in ("later", "unlisted", "last"):
        model.segment.vocabulary.add(item)
    assert model.with_weights(5, list) == [1, 9, 3, 0.5, 7]


def test_one_customers_weights_never_reach_the_next_even_after_an_error(model):
    with pytest.raises(ZeroDivisionError):
        model.with_weights(2, lambda weights: 1 / 0)
    assert list(model.segment.vector(2)) == [1, 2]
