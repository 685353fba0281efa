"""Clean virtual environments, made as cheaply as each test allows."""

import shutil
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from assort_stream.serving.warm import warm_kernels
from tests.adoption.programs import ROOT, attempt, run, tool

PINNED = ("--constraint", ROOT / "constraints.txt")


@dataclass(frozen=True)
class Install:
    venv: Path
    url: str

    @classmethod
    def empty(cls, venv, url):
        run(sys.executable, "-m", "venv", "--without-pip", venv)
        return cls(venv, url)

    @property
    def python(self):
        return [self.venv / "bin/python", "-I"]  # -I keeps the current folder off the path

    @property
    def command(self):
        return [*self.python, self.venv / "bin/assort-stream"]

    @property
    def package(self):
        return next(self.venv.glob("lib/*/site-packages/assort_stream"))

    def by_pip(self, name):
        pip = [sys.executable, "-m", "pip", "--python", self.python[0], "install", "--no-compile"]
        run(*pip, *PINNED, f"{name} @ {self.url}")
        return self

    def by_uv(self, *arguments):
        """uv links files from its cache, where pip would unpack each of them again."""
        command = [tool("uv"), "pip", "install", "--python", self.python[0]]
        run(*command, *arguments, variables=uv_variables())
        return self

    def with_kernels(self):
        for folder, files in compiled_kernels().items():
            copy_into(self.package / folder / "__pycache__", files)
        return self


@cache
def uv_variables():
    """uv does not read pip's configuration, which may name a mirror."""
    lines = attempt(sys.executable, "-m", "pip", "config", "list").stdout.splitlines()
    options = dict(line.split("=", 1) for line in lines)
    found = (options.get(f"{scope}.index-url") for scope in (":env:", "install", "global"))
    return {"UV_DEFAULT_INDEX": url.strip("'")} if (url := next(filter(None, found), None)) else {}


def compiled_kernels():
    """The checkout's numba cache, by folder. numba uses it only for identical source files."""
    warm_kernels()
    package, found = ROOT / "assort_stream", {}
    for path in package.rglob("__pycache__/*.nb[ic]"):
        found.setdefault(path.parents[1].relative_to(package), []).append(path)
    return found


def copy_into(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for path in files:
        shutil.copy(path, folder)
