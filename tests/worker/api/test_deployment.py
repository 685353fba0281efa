"""deploy/kubernetes/api, as Kustomize renders it."""

import shutil

import pytest
import yaml

from assort_stream.settings import Settings
from tests.adoption.programs import ROOT, run, tool
from tests.adoption.test_kubernetes import pod_of, render  # noqa: F401  (a fixture)


@pytest.mark.slow
def test_the_service_leads_to_the_api_and_the_token_comes_from_a_secret(render, tmp_path):  # noqa: F811
    folder = shutil.copytree(ROOT / "deploy/kubernetes", tmp_path / "kubernetes") / "production"
    folder.mkdir()
    overlay = {"resources": ["../base"], "components": ["../api"]}
    (folder / "kustomization.yaml").write_text(yaml.safe_dump(overlay))
    objects = render(folder)
    service, deployment = objects["Service"], objects["Deployment"]
    (file := tmp_path / "objects.yaml").write_text(yaml.safe_dump_all([service, deployment]))
    assert run(tool("kubernetes-validate"), "--strict", file).count("passed for resource") == 2

    (container,) = pod_of(deployment)["containers"]
    given = {v["name"].removeprefix("ASSORT_").lower(): v.get("value") for v in container["env"]}
    assert given["api_token"] is None
    settings = Settings.load(**given | {"api_token": "from-the-secret"})
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    assert ports[service["spec"]["ports"][0]["targetPort"]] == settings.api_port
    assert ports[container["readinessProbe"]["httpGet"]["port"]] == settings.api_port
    assert service["spec"]["selector"] == deployment["spec"]["template"]["metadata"]["labels"]
