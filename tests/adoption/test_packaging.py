"""Installs into clean virtual environments, used from outside the checkout."""

import json
import os
import re
import shutil
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from assort_stream import __version__
from assort_stream.local.servers import Program, free_port
from assort_stream.worker import health
from tests.adoption.programs import ROOT, SHOP, attempt, complaint, run, tool


@dataclass(frozen=True)
class Install:
    venv: Path
    url: str

    @property
    def python(self):
        return [self.venv / "bin/python", "-I"]  # -I keeps the current folder off the path

    @property
    def command(self):
        return [*self.python, self.venv / "bin/assort-stream"]

    def add(self, name):
        pip = [sys.executable, "-m", "pip", "--python", self.python[0], "install", "--no-compile"]
        run(*pip, "--constraint", ROOT / "constraints.txt", f"{name} @ {self.url}")
        return self


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built from the source archive, so a file that either leaves out is missed."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def repository(source, tmp_path_factory):
    folder = shutil.copytree(source, tmp_path_factory.mktemp("git") / "assort-stream")
    git = [tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        run(*git, *step, cwd=folder, variables={"GIT_CONFIG_GLOBAL": os.devnull})
    return folder


@pytest.fixture(scope="module", params=["wheel", "repository"])
def base(request, tmp_path_factory):
    path = request.getfixturevalue(request.param)
    # Older versions of pip refuse a git URL with no host.
    url = path.as_uri() if request.param == "wheel" else f"git+file://localhost{path}"
    venv = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    yield Install(venv, url).add("assort-stream")
    shutil.rmtree(venv)


def test_the_wheel_holds_one_typed_package_and_its_licence(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    metadata = f"assort_stream-{__version__}.dist-info"
    assert {name.partition("/")[0] for name in names} == {"assort_stream", metadata}
    assert {
        "assort_stream/py.typed",
        "assort_stream/offline/evaluation/report.html",
        f"{metadata}/licenses/LICENSE",
        f"{metadata}/licenses/NOTICE",
    } <= set(names)


def test_the_installed_command_prints_its_version(base, tmp_path):
    printed = run(base.venv / "bin/assort-stream", "--version", cwd=tmp_path)
    assert printed == f"assort-stream {__version__}\n"


def test_the_base_install_serves_without_polars(base, shop, tmp_path):
    assert "No module named 'polars'" in complaint(*base.python, "-c", "import polars")
    outside = {"cwd": tmp_path, "variables": shop.variables}
    run(*base.command, "load", SHOP, **outside)
    port = free_port()
    command = [*base.command, "worker", "--http-port", port]
    with Program(command, tmp_path / "worker-0.log", shop.variables) as worker:
        worker.wait_until(lambda: health.get(port, "/readyz")[0] == 200, 300)
        printed = run(*base.command, "ask", "--customer=c1", "--timeout=60", "--json", **outside)
    assert json.loads(printed)["items"] == ["wine", "cheese"]


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        ("demo", "demo"),
        ("dev", "demo"),
        ("prepare log.csv --out shop", "offline"),
        ("evaluate log.csv", "offline"),
        ("catalog apply --prices log.csv", "offline"),
    ],
)
def test_a_command_whose_extra_is_missing_says_what_to_install(base, arguments, extra, tmp_path):
    (tmp_path / "log.csv").touch()
    (line,) = complaint(*base.command, *arguments.split(), cwd=tmp_path).splitlines()
    assert f"pip install '.[{extra}]'" in line


def test_the_demo_extra_runs_the_demo(base, tmp_path):
    # A linked copy saves the second install and compile, and leaves the base without the extra.
    venv = shutil.copytree(base.venv, tmp_path / "venv", symlinks=True, copy_function=os.link)
    demo = Install(venv, base.url).add("assort-stream[demo]")
    assert "Every checked answer was right" in run(*demo.command, "demo", "--synthetic", cwd=venv)
    shutil.rmtree(venv)


@pytest.mark.parametrize("command", ["", "worker", "prepare", "catalog set-price"])
def test_help_imports_no_heavy_library(command):
    done = attempt(
        sys.executable, "-X", "importtime", "-m", "assort_stream", *command.split(), "--help"
    )
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "Usage" in done.stdout
    assert "typer" in imported
    assert not imported & {"annoy", "kafka", "matplotlib", "numba", "numpy", "polars", "redis"}
