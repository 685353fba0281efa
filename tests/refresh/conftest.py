import pytest

from tests.refresh.grocer import Grocer


@pytest.fixture
def grocer(shop):
    return Grocer(shop).open()
