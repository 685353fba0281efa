"""Reads worker/Dockerfile, and carries out its build stage in a folder, with no engine."""

import json
import re
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.adoption.programs import ROOT, run

DOCKERFILE = ROOT / "worker/Dockerfile"
_IMAGE_PATHS = re.compile(r"/opt/venv|/src|/var/lib/assort-stream")


@dataclass(frozen=True)
class Stage:
    steps: list[tuple[str, str]]

    def __getitem__(self, instruction):
        (argument,) = (argument for name, argument in self.steps if name == instruction)
        return argument

    @property
    def variables(self):
        pairs = (shlex.split(argument) for name, argument in self.steps if name in ("ARG", "ENV"))
        return dict(pair.split("=", 1) for line in pairs for pair in line)

    @property
    def command(self):
        return json.loads(self["ENTRYPOINT"]) + json.loads(self["CMD"])

    @property
    def health_check(self):
        return json.loads(self["HEALTHCHECK"].partition("CMD")[2])


def stages(root=""):
    """The build stage and the final one, with the image's own folders moved under `root`."""
    text = _IMAGE_PATHS.sub(lambda path: f"{root}{path[0]}", DOCKERFILE.read_text())
    found, steps = {}, []
    for line in text.replace("\\\n", " ").splitlines():
        if line and not line.startswith("#"):
            name, argument = line.split(maxsplit=1)
            if name != "FROM":
                steps.append((name, argument))
                continue
            base, _, title = argument.split()
            steps = list(found[base].steps) if base in found else [(name, base)]
            found[title] = Stage(steps)
    return found["build"], Stage(steps)


def carry_out(stage, context):
    folder = Path(stage["WORKDIR"])
    folder.mkdir(parents=True)
    for name, argument in stage.steps:
        if name == "COPY":
            *sources, target = argument.split()
            for source in sources:
                copy = shutil.copytree if (context / source).is_dir() else shutil.copy
                copy(context / source, folder / target)
        elif name == "RUN":
            script = f'python() {{ {shlex.quote(sys.executable)} "$@"; }}; {argument}'
            # Compiling every module to bytecode would be half of the cost.
            run("sh", "-c", script, cwd=folder, variables=stage.variables | {"PIP_COMPILE": "0"})
        else:
            assert name in ("FROM", "ARG", "WORKDIR"), f"cannot carry out {name}"
