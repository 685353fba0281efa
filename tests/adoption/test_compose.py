"""docker-compose.yml: its schema, its promises, and its commands on a broker set up as it says."""

import re

import pytest
import yaml

from assort_stream.local.servers import HOST, free_port
from tests.adoption.dockerfile import stages
from tests.adoption.programs import ROOT, complaint, run, tool

FILE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]


@pytest.mark.parametrize(
    ("file", "schema", "right", "wrong"),
    [
        (FILE, "vendor.compose-spec", "depends_on:", "depend_on:"),
        (ROOT / ".github/workflows/test.yml", "vendor.github-workflows", "steps:", "step:"),
    ],
    ids=["compose", "workflow"],
)
def test_the_file_meets_its_schema_and_a_misspelt_copy_fails(file, schema, right, wrong, tmp_path):
    check = [tool("check-jsonschema"), "--builtin-schema", schema]
    run(*check, file)
    (broken := tmp_path / file.name).write_text(file.read_text().replace(right, wrong))
    assert "Schema validation errors" in complaint(*check, broken)


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_checked_and_on_loopback(name):
    service = SERVICES[name]
    if "build" in service:
        assert (ROOT / service["build"]["dockerfile"]).is_file()
        assert service["read_only"]
    else:
        assert re.fullmatch(r"[\w/]+:v?\d+\.\d+\.\d+(-\w+)?", service["image"])
        assert service["healthcheck"]["test"]
    assert all(port.startswith(f"{HOST}:") for port in service.get("ports", []))
    mounts = [volume.partition(":")[0] for volume in service.get("volumes", [])]
    assert all((ROOT / mount).exists() for mount in mounts if mount.startswith("."))
    for needed in service.get("depends_on", []):
        assert SERVICES[needed].get("profiles") in (None, service.get("profiles"))


def test_workers_can_be_scaled_and_have_their_volume():
    worker, image = SERVICES["worker"], stages()[1]
    assert "container_name" not in worker
    inside = image.variables["ASSORT_HTTP_PORT"], worker["environment"]["ASSORT_API_PORT"]
    assert worker["ports"] == [f"{HOST}::{port}" for port in inside]
    assert worker["volumes"] == [f"cache:{image['VOLUME']}"]


def test_the_stacks_commands_work_on_a_broker_with_its_settings(own_broker, open_shop, tmp_path):
    ports = {port: str(free_port()) for port in ("9092", "19092", "19093")}

    def here(value):
        """The same value, with the stack's addresses and folders moved to this machine."""
        text = str(value).replace("/var/lib/kafka", str(tmp_path))
        text = re.sub(r"(?:kafka|127\.0\.0\.1)?:(1?909\d)", lambda m: f"{HOST}:{ports[m[1]]}", text)
        return text.replace("/examples", str(ROOT / "examples"))

    broker = own_broker(
        properties={
            name.removeprefix("KAFKA_").lower().replace("_", "."): here(value)
            for name, value in SERVICES["kafka"]["environment"].items()
        }
    )
    broker.ports = {name: int(port) for name, port in ports.items()}
    open_shop.stack.enter_context(broker)
    shop = open_shop(bootstrap=here("127.0.0.1:9092"))  # the test stands on the host
    inside = {
        "ASSORT_KAFKA_BOOTSTRAP": here(SERVICES["worker"]["environment"]["ASSORT_KAFKA_BOOTSTRAP"])
    }
    created = shop.run(*SERVICES["topics"]["command"], **inside, ASSORT_PREFIX="fresh").stdout
    assert created.count(": created") == 5
    shop.run(*map(here, SERVICES["shop"]["command"]), **inside)
    shop.worker("--delivery=exactly-once", **inside)
    assert shop.ask(customer_id="c1")["assortment_id"] == "party"
