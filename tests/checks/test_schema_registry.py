import pytest

from assort_stream.checks.deployment import Deployment
from assort_stream.checks.registry import schema_registry_if_set
from assort_stream.checks.run import DOCTOR_CHECKS, diagnose
from assort_stream.local.servers import HOST, free_port
from assort_stream.settings import Connection
from assort_stream.transport import registry
from tests.support.registry import Apicurio


def found(url):
    settings = Connection.load(schema_registry_url=url, connect_timeout=120)
    (result,) = diagnose(Deployment(settings, list), [schema_registry_if_set], timeout=240)
    return {finding.code: finding.problem for finding in result.findings}


def test_a_registry_that_is_down_and_a_missing_extra_are_named(monkeypatch):
    assert schema_registry_if_set in DOCTOR_CHECKS
    assert found(None) == {}
    address = f"{HOST}:{free_port()}"
    monkeypatch.setattr(registry, "find_spec", lambda _: None)
    problems = found(f"http://shop:s3cret@{address}")
    assert problems.keys() == {"registry-unreachable", "avro-missing"}
    assert address in problems["registry-unreachable"]
    assert "s3cret" not in str(problems)


@pytest.mark.soak  # starting a registry costs more than all of the other checks' tests
def test_an_empty_registry_passes_and_a_wrong_path_to_it_does_not(tmp_path):
    with Apicurio(tmp_path) as running:
        assert found(running.url) == {}
        assert found(f"{running.url}/elsewhere").keys() == {"registry-unreachable"}
