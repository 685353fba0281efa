import json

import pytest

from assort_stream.offline.datasets import synthetic_log


@pytest.fixture(scope="session")
def shop_log(tmp_path_factory):
    return synthetic_log(tmp_path_factory.mktemp("shop") / "log.csv", products=150, customers=800)


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, exactly as given."""

    def save(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def records():
    """The records of one type in a prepared folder, by id."""

    def read(folder, kind):
        name = "updates.jsonl" if kind in ("item", "assortment") else "models.jsonl"
        lines = map(json.loads, (folder / name).read_bytes().splitlines())
        return {line["id"]: line for line in lines if line["type"] == kind}

    return read
