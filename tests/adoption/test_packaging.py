"""Installs into clean virtual environments, used from outside the checkout."""

import json
import os
import re
import shutil
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from assort_stream import __version__
from assort_stream.local.servers import Program, free_port
from assort_stream.runtime import health
from tests.adoption.installs import PINNED, Install, uv_variables
from tests.adoption.programs import ROOT, SHOP, attempt, complaint, run, tool
from tests.support.demo import check_the_demo

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("packaging")]

BOTH = ["from_wheel", "from_git"]
# Both hold the same files, as a test here shows, so what does not serve is a repeat for one.
EITHER = ["from_wheel", pytest.param("from_git", marks=pytest.mark.soak)]


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built from the source archive, so a file that either leaves out is missed."""
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "build", "--installer", "uv", "--outdir", folder, source]
    run(*build, variables=uv_variables())
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def repository(source, tmp_path_factory):
    folder = shutil.copytree(source, tmp_path_factory.mktemp("git") / "assort-stream")
    git = [tool("git"), "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        run(*git, *step, cwd=folder, variables={"GIT_CONFIG_GLOBAL": os.devnull})
    return folder


@pytest.fixture(scope="module")
def prebuilt(tmp_path_factory):
    """Gives uv the two packages that have no wheels, from pip's cache if it has compiled them."""
    folder = tmp_path_factory.mktemp("wheels")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", *PINNED, "annoy", "pyfim", cwd=folder)
    return "--find-links", folder


@pytest.fixture(scope="module")
def from_wheel(wheel, prebuilt, tmp_path_factory):
    install = Install.empty(tmp_path_factory.mktemp("venv"), wheel.as_uri())
    yield install.by_uv(*PINNED, *prebuilt, wheel).with_kernels()
    shutil.rmtree(install.venv)


@pytest.fixture(scope="module")
def from_git(repository, tmp_path_factory):
    """By plain pip, as the docs say. Older versions of it refuse a git URL with no host."""
    install = Install.empty(tmp_path_factory.mktemp("venv"), f"git+file://localhost{repository}")
    yield install.by_pip("assort-stream").with_kernels()
    shutil.rmtree(install.venv)


@pytest.fixture
def base(request):
    return request.getfixturevalue(request.param)


def check_that_it_serves(install, shop, folder):
    outside = {"cwd": folder, "variables": shop.variables}
    run(*install.command, "load", SHOP, **outside)
    port = free_port()
    command = [*install.command, "worker", "--http-port", port]
    with Program(command, folder / "worker-0.log", shop.variables) as worker:
        worker.wait_until(lambda: health.get(port, "/readyz")[0] == 200, 500)
        printed = run(*install.command, "ask", "--customer=c1", "--timeout=60", "--json", **outside)
    assert json.loads(printed)["items"] == ["wine", "cheese"]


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


def test_the_wheel_and_the_repository_install_the_same(from_wheel, from_git):
    def contents(install):
        paths = [*install.package.rglob("*"), *install.package.parent.glob("assort*/METADATA")]
        files = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
        return {path.relative_to(install.venv): path.read_bytes() for path in files}

    assert contents(from_wheel) == contents(from_git)


@pytest.mark.parametrize("base", BOTH, indirect=True)
def test_the_installed_command_prints_its_version(base, tmp_path):
    printed = run(base.venv / "bin/assort-stream", "--version", cwd=tmp_path)
    assert printed == f"assort-stream {__version__}\n"


@pytest.mark.parametrize("base", BOTH, indirect=True)
def test_the_base_install_serves_without_polars(base, shop, tmp_path):
    assert "No module named 'polars'" in complaint(*base.python, "-c", "import polars")
    check_that_it_serves(base, shop, tmp_path)


def test_the_lowest_versions_allowed_serve(wheel, prebuilt, shop, tmp_path):
    """Its kernels are compiled afresh, since the oldest numba is part of what is tried."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    floors = [
        f"{requirement.name}=={bound.version}"
        for requirement in map(Requirement, project["dependencies"])
        for bound in requirement.specifier
        if bound.operator in (">=", "==")
    ]
    assert len(floors) == len(project["dependencies"])
    install = Install.empty(tmp_path / "venv", wheel.as_uri()).by_uv(*prebuilt, wheel, *floors)
    check_that_it_serves(install, shop, tmp_path)
    checked = attempt(*install.command, "doctor", "--json", variables=shop.variables)
    assert json.loads(checked.stdout)["unfinished"] == []
    shutil.rmtree(install.venv)


@pytest.mark.parametrize("base", EITHER, indirect=True)
@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        ("demo", "demo"),
        ("dev", "demo"),
        ("console", "console"),
        ("prepare log.csv --out shop", "offline"),
        ("evaluate log.csv", "offline"),
        ("catalog apply --prices log.csv", "offline"),
    ],
)
def test_a_command_whose_extra_is_missing_says_what_to_install(base, arguments, extra, tmp_path):
    (tmp_path / "log.csv").touch()
    (line,) = complaint(*base.command, *arguments.split(), cwd=tmp_path).splitlines()
    assert f"pip install '.[{extra}]'" in line


@pytest.mark.parametrize("base", EITHER, indirect=True)
def test_the_demo_extra_runs_the_demo(base, prebuilt, tmp_path):
    # A linked copy saves the second install and compile, and leaves the base without the extra.
    venv = shutil.copytree(base.venv, tmp_path / "venv", symlinks=True, copy_function=os.link)
    demo = Install(venv, base.url)
    if base.url.startswith("git+"):
        demo.by_pip("assort-stream[demo]")
    else:
        demo.by_uv(*PINNED, *prebuilt, f"assort-stream[demo] @ {demo.url}")
    (scratch := tmp_path / "scratch").mkdir()
    check_the_demo(demo.command, "finishes", scratch)
    shutil.rmtree(venv)


@pytest.mark.parametrize("command", ["", "worker", "doctor", "prepare", "catalog set-price"])
def test_help_imports_no_heavy_library(command):
    done = attempt(
        sys.executable, "-X", "importtime", "-m", "assort_stream", *command.split(), "--help"
    )
    imported = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "Usage" in done.stdout
    assert "typer" in imported
    assert not imported & {"annoy", "kafka", "matplotlib", "numba", "numpy", "polars", "redis"}
