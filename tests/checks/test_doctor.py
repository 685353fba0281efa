import re
import socket
from pathlib import Path
from threading import Event

from kafka import TopicPartition
from structlog.testing import capture_logs

from assort_stream import checks
from assort_stream.catalog.state import Catalog
from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.checks import run
from assort_stream.checks.deployment import Deployment
from assort_stream.local.servers import HOST, free_port
from assort_stream.messages.updates import update_of
from tests.checks.findings import doctor, findings
from tests.store.redis_servers import RedisServers
from tests.support.shop import WEIGHTS, eventually


def test_a_sound_deployment_passes_and_is_left_as_it_was(shop, apache):
    def state():
        topics = {name for name in shop.admin.list_topics() if shop.prefix in name}
        groups = [group for group in shop.admin.list_groups() if shop.prefix in str(group)]
        writes = shop.redis.info("persistence")["rdb_changes_since_last_save"]
        return {name: shop.written(name) for name in topics}, groups, writes

    shop.fill()
    before = state()
    assert findings(shop.variables) == {}
    status, text = doctor(shop.variables)
    assert (status, text.splitlines()[-1]) == (0, "0 error(s), 0 warning(s).")
    assert state() == before


def test_faults_of_the_topics(shop, apache):
    settings = shop.fill().settings
    shop.configure(settings.updates, {"cleanup.policy": "compact,delete"})
    assert findings(shop.variables).keys() == {"error updates-not-compacted"}
    shop.configure(settings.updates, {"cleanup.policy": "delete", "retention.ms": -1})
    assert findings(shop.variables).keys() == {"warning updates-not-compacted"}

    shop.admin.delete_records({TopicPartition(settings.updates, 0): 2})
    shop.admin.create_partitions({settings.updates: 2})
    shop.admin.delete_topics([settings.dead_letters])
    shop.configure(settings.sessions, {"cleanup.policy": "compact"})
    shop.configure(settings.assortments, {"min.insync.replicas": 2})
    found = findings(shop.variables)
    assert found.keys() == {
        "warning updates-not-compacted",
        "error updates-lost",
        "warning updates-partitioned",
        "error topic-missing",
        "warning topic-compacted",
        "warning min-insync-too-high",
    }
    assert "before offset 2" in found["error updates-lost"][0]
    assert settings.dead_letters in found["error topic-missing"][0]

    shop.configure(settings.updates, {"cleanup.policy": "compact"})
    assert "error updates-lost" in findings(shop.variables)
    assert "error updates-lost" not in findings(shop.variables, "--updates-complete-from", 2)


def test_faults_of_the_models(shop, apache):
    assert findings(shop.variables).keys() == {
        "error default-model-missing",
        "warning catalog-empty",
    }
    shop.fill().model("segment", "default", v0=0)
    assert findings(shop.variables).keys() == {"error default-model-corrupt"}
    shop.model("segment", "default", v0=1, weights={"milk": 1, "sku-bread": 1})
    assert "knows 1 of the 4 items" in findings(shop.variables)["warning model-coverage"][0]
    shop.update(*({"type": "stock", "id": name, "in_stock": False} for name in ("wine", "cheese")))
    (problem,) = findings(shop.variables)["note model-coverage"]
    assert "1 of the 2 items in stock (50%); the others, such as 'bread'" in problem


def test_faults_of_redis(open_shop, tmp_path, apache):
    server = RedisServers(open_shop.stack, tmp_path).one("--maxmemory-policy", "allkeys-lru")
    shop = open_shop(redis_url=f"redis://{server.address}").fill()
    assert findings(shop.variables).keys() == {"note redis-evicts"}
    server.client.config_set("maxmemory", "1gb")
    assert findings(shop.variables).keys() == {"warning redis-evicts"}
    server.client.config_set("maxmemory-policy", "noeviction", "maxmemory", "100kb")
    assert findings(shop.variables).keys() == {"warning redis-full"}
    server.client.execute_command("ACL SETUSER", "default", "-info", "-mget")
    assert findings(shop.variables).keys() == {
        "note eviction-unknown",
        "error customers-unreadable",
    }


def test_servers_that_never_answer_are_reported_once_and_without_secrets():
    with socket.create_server((HOST, 0)) as silent:
        address = f"{HOST}:{silent.getsockname()[1]}"
        variables = {
            "ASSORT_KAFKA_BOOTSTRAP": address,
            "ASSORT_REDIS_URL": f"redis://:s3cret@{address}",
        }
        found = findings(variables, "--connect-timeout", 0.3)
        assert {code: len(problems) for code, problems in found.items()} == {
            "error kafka-unreachable": 1,
            "error redis-unreachable": 1,
        }
        assert "s3cret" not in str(found)
        # The abandoned check holds `cached_property`'s lock, for all instances, until it times out.
        found = findings(variables, "--timeout", 0.2, "--connect-timeout", 3)
        assert found.keys() == {"error check-unfinished"}


def test_a_dead_bootstrap_address_is_named(shop, apache):
    dead = f"{HOST}:{free_port()}"
    found = findings(shop.fill().variables | {"ASSORT_KAFKA_BOOTSTRAP": f"{shop.bootstrap},{dead}"})
    assert found.keys() == {"warning bootstrap-unreachable"}
    assert dead in found["warning bootstrap-unreachable"][0]


def test_a_check_that_breaks_does_not_stop_the_others(shop):
    def broken(_):
        raise KeyError("surprise")

    results = run.diagnose(Deployment(shop.settings, list), [broken, run.CHECKS[1]], timeout=120)
    assert [(r.finished, [f.code for f in r.findings]) for r in results] == [
        (False, ["check-unfinished"]),
        (True, ["default-model-missing"]),
    ]


def test_a_worker_logs_the_findings_from_its_own_catalogue(shop, apache):
    shop.model("segment", "default", v0=1, weights=WEIGHTS)
    shop.configure(shop.settings.updates, {"cleanup.policy": "delete"})
    catalog, snapshots = Catalog(Vocabulary()), [None]
    for name in ("milk", "nuts", "figs", "tea"):
        catalog.apply(update_of({"type": "item", "id": name, "price": 1}))
    catalog.apply(update_of({"type": "stock", "id": "tea", "in_stock": False}))
    with capture_logs() as entries:
        thread = run.log_findings(shop.settings, lambda: snapshots[-1], Event())
        eventually(lambda: "updates-not-compacted" in str(entries))
        snapshots.append(catalog.snapshot(1))
        thread.join(120)
    logged = {entry["code"]: entry for entry in entries}
    assert logged["updates-not-compacted"]["log_level"] == "error"
    assert "knows 1 of the 3 items" in logged["model-coverage"]["cause"]


def test_every_code_is_documented_and_no_other():
    page = Path(__file__).parents[2] / "docs/reference/doctor.md"
    source = "".join(path.read_text() for path in Path(checks.__path__[0]).glob("*.py"))
    codes = set(re.findall(r'"([a-z]+(?:-[a-z]+)+)",', source))
    assert codes == set(re.findall(r"^\| `([a-z]+-[a-z-]+)`", page.read_text(), re.MULTILINE))
