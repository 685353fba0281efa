"""Running outside programs as a user would: with none of this checkout on their paths."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from assort_stream.local.servers import without_settings
from tests.support.servers import missing

ROOT = Path(__file__).parents[2]
SHOP = ROOT / "examples/shop"


def tool(name):
    """A program from the dev extra or from the PATH."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return shutil.which(name, path=search) or missing(f"{name} is not installed")


def attempt(*command, cwd=None, variables=None, stdin=""):
    inherited = {name: value for name, value in without_settings().items() if name != "PYTHONPATH"}
    return subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=inherited | (variables or {}),
        input=stdin,
        capture_output=True,
        text=True,
        timeout=540,
    )


def run(*command, **options):
    """The output of a command that must succeed."""
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def complaint(*command, **options):
    """The output of a command that must fail."""
    done = attempt(*command, **options)
    assert done.returncode != 0, done.stdout
    return done.stdout + done.stderr


def npm_install(folder):
    run(tool("npm"), "install", "--ignore-scripts", "--no-audit", "--prefer-offline", cwd=folder)
