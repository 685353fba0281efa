import shutil
from pathlib import Path

import pytest

from tests.adoption.programs import ROOT, npm_install, tool


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """The working tree as a clone would have it, with what is not committed yet."""
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    copy = tmp_path_factory.mktemp("source") / "assort-stream"
    return shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", *ignored))


@pytest.fixture(scope="session")
def node_validator(tmp_path_factory):
    """Gives the command for one of the scripts in validators/."""
    folder = tmp_path_factory.mktemp("node") / "validators"
    npm_install(shutil.copytree(Path(__file__).with_name("validators"), folder))
    return lambda name: [tool("node"), folder / f"{name}.js"]
