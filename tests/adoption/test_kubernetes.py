"""deploy/kubernetes, as Kustomize renders it."""

import json
import shutil

import pytest
import yaml

from assort_stream import __version__
from assort_stream.local.servers import HOST, free_port
from assort_stream.settings import Settings
from assort_stream.worker.supervisor import STOP_SECONDS
from tests.adoption.dockerfile import stages
from tests.adoption.programs import ROOT, complaint, run, tool


def title_of(described):
    """Its kind, after its job where the workers have an object of that kind too."""
    job = described["metadata"]["name"].rpartition("-")[2]
    return (
        f"{job} {described['kind']}"
        if job in ("learner", "console", "shell")
        else described["kind"]
    )


@pytest.fixture(scope="module")
def render(tmp_path_factory):
    """Gives a folder's objects, by title."""
    # Some builds of kubectl ask the current cluster for its version, whatever the command.
    nowhere = {
        "clusters": [{"name": "none", "cluster": {"server": f"http://{HOST}:{free_port()}"}}],
        "contexts": [{"name": "none", "context": {"cluster": "none"}}],
        "current-context": "none",
    }
    (config := tmp_path_factory.mktemp("kube") / "config").write_text(json.dumps(nowhere))
    build = ["kustomize", "build"] if shutil.which("kustomize") else [tool("kubectl"), "kustomize"]

    def objects(folder):
        text = run(*build, folder, variables={"KUBECONFIG": str(config)})
        return {title_of(each): each for each in yaml.safe_load_all(text)}

    return objects


@pytest.fixture(params=["base", "keda"])
def objects(request, render, tmp_path):
    return render(overlay_of(tmp_path, request.param, "console", "refresh"))


@pytest.fixture
def scaled(render):
    return render(ROOT / "deploy/kubernetes/keda")


def pod_of(workload):
    return workload["spec"].get("jobTemplate", workload)["spec"]["template"]["spec"]


def pods_of(objects):
    return [pod_of(o) for o in objects.values() if o["kind"] in ("Deployment", "Job", "CronJob")]


def overlay_of(tmp_path, base, *components):
    folder = shutil.copytree(ROOT / "deploy/kubernetes", tmp_path / "kubernetes") / "production"
    folder.mkdir()
    overlay = {"resources": [f"../{base}"], "components": [f"../{name}" for name in components]}
    (folder / "kustomization.yaml").write_text(yaml.safe_dump(overlay))
    return folder


def settings_of(objects):
    data = objects["ConfigMap"]["data"]
    return Settings.load(**{name.removeprefix("ASSORT_").lower(): data[name] for name in data})


def test_the_objects_meet_the_kubernetes_schemas_and_a_misspelt_one_fails(objects, tmp_path):
    built_in = [each for each in objects.values() if not each["apiVersion"].startswith("keda")]
    text, file = yaml.safe_dump_all(built_in), tmp_path / "objects.yaml"
    check = [tool("kubernetes-validate"), "--strict", file]
    file.write_text(text)
    assert run(*check).count("passed for resource") == len(built_in) == 10
    file.write_text(text.replace("livenessProbe", "livelinessProbe"))
    assert "livelinessProbe" in complaint(*check)


def test_the_keda_objects_meet_kedas_schemas_and_a_broken_one_fails(scaled, node_validator):
    text = json.dumps([scaled["ScaledObject"], scaled["TriggerAuthentication"]])
    run(*node_validator("keda"), stdin=text)
    for field in ("scaleTargetRef", "parameter"):
        assert field in complaint(*node_validator("keda"), stdin=text.replace(field, "other"))


def test_pods_are_locked_down_and_take_secrets_by_reference(objects):
    assert "Secret" not in objects
    assert settings_of(objects).passwords() == []
    for pod in pods_of(objects):
        (container,) = pod["containers"]
        extra = "-offline" if container["name"] in ("refresh", "shell") else ""
        assert container["image"] == f"assort-stream{extra}:{__version__}"
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["envFrom"] == [
            {"configMapRef": {"name": objects["ConfigMap"]["metadata"]["name"]}},
            {"secretRef": {"name": "assort-stream-credentials"}},
        ]


def test_the_deployment_fits_the_image_and_the_worker(objects):
    image, template = stages()[1], objects["Deployment"]["spec"]["template"]
    (container,) = template["spec"]["containers"]
    port = image.variables["ASSORT_HTTP_PORT"]
    assert container["ports"] == [{"name": "http", "containerPort": int(port)}]
    assert template["metadata"]["annotations"]["prometheus.io/port"] == port
    assert [mount["mountPath"] for mount in container["volumeMounts"]] == [image["VOLUME"]]
    assert container["livenessProbe"]["httpGet"]["path"] == "/healthz"
    assert container["readinessProbe"]["httpGet"]["path"] == "/readyz"
    assert template["spec"]["terminationGracePeriodSeconds"] > STOP_SECONDS
    protected = objects["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"]
    assert protected == template["metadata"]["labels"]


def test_keda_watches_the_workers_load_and_their_own_group_and_topic(scaled):
    settings, scaling = settings_of(scaled), scaled["ScaledObject"]["spec"]
    load, trigger = scaling["triggers"]
    (worker,) = pod_of(scaled["Deployment"])["containers"]
    assert (load["type"], load["metricType"]) == ("cpu", "Utilization")
    assert worker["resources"]["requests"]["cpu"] == str(settings.processes)
    watched = trigger["metadata"]
    assert (watched["consumerGroup"], watched["topic"]) == (settings.group, settings.sessions)
    assert watched["bootstrapServersFromEnv"] in scaled["ConfigMap"]["data"]
    assert trigger["authenticationRef"] == scaled["TriggerAuthentication"]["metadata"]
    assert scaling["scaleTargetRef"] == scaled["Deployment"]["metadata"]
    assert "replicas" not in scaled["Deployment"]["spec"]
    partitions = pod_of(scaled["Job"])["containers"][0]["args"][-1]
    assert scaling["maxReplicaCount"] == int(partitions)


@pytest.mark.parametrize("base", ["base", "keda"])
def test_a_private_authority_reaches_every_pod_and_keda(render, tmp_path, base):
    objects = render(overlay_of(tmp_path, base, "api", "console", "refresh", "private-ca"))
    file, secret = settings_of(objects).kafka_ca_file, "assort-stream-kafka-ca"
    assert len(pods_of(objects)) == 6
    for pod in pods_of(objects):
        (container,) = pod["containers"]
        mounts = {mount["mountPath"]: mount["name"] for mount in container["volumeMounts"]}
        volume = {"name": mounts[str(file.parent)], "secret": {"secretName": secret}}
        assert volume in pod["volumes"]
    if base == "keda":
        given = objects["TriggerAuthentication"]["spec"]["secretTargetRef"]
        assert {"parameter": "ca", "name": secret, "key": file.name} in given


def test_the_base_has_a_learner_and_an_overlay_that_lists_it_gets_the_same(render, tmp_path):
    objects = render(overlay_of(tmp_path, "base", "learning"))
    assert objects == render(ROOT / "deploy/kubernetes/base")
    (learner,) = pod_of(objects["learner Deployment"])["containers"]
    (worker,) = pod_of(objects["Deployment"])["containers"]
    assert learner["args"] == ["learn"]
    for part in ("image", "envFrom", "securityContext", "volumeMounts", "ports"):
        assert learner[part] == worker[part]


def test_refreshes_never_overlap_and_share_their_folder_with_the_shell(objects):
    assert objects["CronJob"]["spec"]["concurrencyPolicy"] == "Forbid"
    job, shell = pod_of(objects["CronJob"]), pod_of(objects["shell Deployment"])
    assert job["volumes"] == shell["volumes"]
    claim = {"claimName": objects["PersistentVolumeClaim"]["metadata"]["name"]}
    (kept,) = (v["name"] for v in job["volumes"] if v.get("persistentVolumeClaim") == claim)
    for (container,) in (job["containers"], shell["containers"]):
        (mount,) = (m["mountPath"] for m in container["volumeMounts"] if m["name"] == kept)
        assert job["containers"][0]["args"][-1].startswith(f"{mount}/")


def test_the_consoles_service_leads_to_its_port(objects):
    service, console = objects["console Service"]["spec"], objects["console Deployment"]
    ((port,),) = (container["ports"] for container in pod_of(console)["containers"])
    assert service["selector"] == console["spec"]["template"]["metadata"]["labels"]
    assert service["ports"][0]["targetPort"] == port["name"]


def test_the_overlay_in_the_docs_changes_the_image_and_the_settings(render, tmp_path):
    blocks = (ROOT / "docs/deployment.md").read_text().split("```")[1::2]
    (overlay,) = (block.removeprefix("yaml") for block in blocks if block.startswith("yaml"))
    folder = shutil.copytree(ROOT / "deploy/kubernetes", tmp_path / "kubernetes") / "production"
    folder.mkdir()
    (folder / "kustomization.yaml").write_text(overlay)
    objects = render(folder)
    assert settings_of(objects).kafka_bootstrap in overlay
    assert pod_of(objects["Deployment"])["containers"][0]["image"].startswith("your-registry/")
