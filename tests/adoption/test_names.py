"""Every variable, command, route and metric that the deployment files and their docs name."""

import re
import shlex

import pytest
import yaml
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from assort_stream.learner import metrics as learner_metrics
from assort_stream.learner.orders import batch  # noqa: F401  (it has a metric of the learner's)
from assort_stream.settings import Settings
from assort_stream.worker.api import metrics as api_metrics
from tests.adoption.dockerfile import DOCKERFILE, stages
from tests.adoption.programs import ROOT
from tests.compatibility.surface import surface

ENV_FILE = ROOT / "worker/example.env"
FILES = [
    DOCKERFILE,
    ENV_FILE,
    ROOT / "docker-compose.yml",
    ROOT / "docs/deployment.md",
    ROOT / "docs/reference/kafka.md",
    ROOT / "docs/reference/kafka-clients.md",
    *(path for path in (ROOT / "deploy").rglob("*") if path.is_file()),
    *(path for kind in ("py", "js", "java") for path in ROOT.glob(f"examples/*/*.{kind}")),
]
TEXT = "\n".join(path.read_text() for path in FILES)
SURFACE = surface()


def exists(words):
    """Whether these words open with a whole command, and give only flags that it has."""
    name = "command assort-stream"
    while words and f"{name} {words[0]}" in SURFACE:
        name, words = f"{name} {words[0]}", words[1:]
    flags = {word.partition("=")[0] for word in words if word.startswith("--")}
    is_group = any(other.startswith(f"{name} ") for other in SURFACE)
    return not is_group and flags <= set(SURFACE[name]["offers"])


def unknown_series(queries, exposition):
    """The metrics, labels and label values in these queries that a worker does not expose."""
    samples = [s for family in text_string_to_metric_families(exposition) for s in family.samples]
    known = {s.name for s in samples} | {
        (s.name, *pair) for s in samples for pair in s.labels.items()
    }
    named = set()
    for query in queries:
        query = re.sub(r'\w+(=~|!=)".*?"', "", query)  # these need match no value
        for name, selector in re.findall(r"\b(assort_\w+)(?:\{(.*?)\})?", query):
            named |= {name, *((name, *pair) for pair in re.findall(r'(\w+)="(.*?)"', selector))}
            for group in re.findall(r"by \((.*?)\)", query):
                labels = set(group.split(", ")) - {"namespace", "job", "instance"}  # Prometheus's
                named |= labels - {k for s in samples if s.name == name for k in s.labels}
    return named - known


def test_every_variable_is_a_setting():
    named = set(re.findall(r"\bASSORT_[A-Z_]+", TEXT))
    assert "ASSORT_REDIS_URL" in named
    assert named <= set(SURFACE["variables"]["offers"])


def test_the_example_env_file_loads(monkeypatch):
    for name, value in re.findall(r"^(\w+)=(.*)", ENV_FILE.read_text(), re.MULTILINE):
        monkeypatch.setenv(name, value)
    settings = Settings.load()
    assert (settings.kafka_security_protocol, settings.passwords()) == ("SASL_SSL", [])


def test_every_command_and_flag_exists():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()
    commands = [
        stages()[1].command[1:],
        *(each["command"] for each in services if "build" in each and "command" in each),
        *map(yaml.safe_load, re.findall(r"args: (\[.*\])", TEXT)),
        *map(shlex.split, re.findall(r"(?:^|`)assort-stream ([^`#\n]+)", TEXT, re.MULTILINE)),
    ]
    assert ["dead-letters", "list"] in commands
    assert [words for words in commands if not exists(words)] == []
    assert not any(map(exists, (["serve"], ["topics", "make"], ["worker", "--port=1"])))


@pytest.mark.parametrize("processes", [1, 2])
def test_every_route_and_metric_is_on_a_real_worker(shop, processes):
    worker = shop.fill().worker("--processes", processes)
    routes = set(re.findall(r"(?:path: |'GET', ')(/\w+)(?![\w/-])", TEXT))
    assert {route: worker.get(route)[0] for route in routes} == dict.fromkeys(
        ("/healthz", "/readyz", "/metrics"), 200
    )

    (group,) = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    dashboard = yaml.safe_load((ROOT / "deploy/grafana/dashboard.json").read_text())
    queries = [
        *(rule["expr"] for rule in group["rules"]),
        *(target["expr"] for panel in dashboard["panels"] for target in panel["targets"]),
        *(variable["query"] for variable in dashboard["templating"]["list"]),
    ]
    exposition = worker.get("/metrics")[1] + generate_latest(learner_metrics.OWN).decode()
    exposition += generate_latest(api_metrics.OWN).decode()
    assert unknown_series(queries, exposition) == set()
    wrong = ["assort_events", 'assort_events_total{outcome="lost"}', "sum by (tier) (assort_ready)"]
    assert len(unknown_series(wrong, exposition)) == len(wrong)
