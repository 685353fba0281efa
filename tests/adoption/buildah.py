"""Building and running images with buildah alone, in a chroot, with no engine or daemon."""

import json
import os
import re
import ssl
import subprocess
from contextlib import contextmanager, suppress

import psutil

from assort_stream.local.servers import Program
from tests.adoption.dockerfile import DOCKERFILE
from tests.adoption.programs import tool
from tests.support.servers import missing

_BUILDER, _RUNTIME = (
    f"docker.io/library/{name}" for name in re.findall(r"FROM (python:\S+)", DOCKERFILE.read_text())
)
_TRUSTED = "/etc/ssl/certs/ca-certificates.crt"


class Buildah:
    """Its images and containers are in `folder` alone."""

    def __init__(self, folder):
        if os.geteuid():
            missing("building in a chroot needs root")
        self.folder = folder
        self._command = [
            tool("buildah"),
            f"--root={folder / 'storage'}",
            f"--runroot={folder / 'run'}",
        ]

    def __call__(self, *arguments):
        return _output_of(*self._command, *arguments)

    def get_bases(self):
        """Says which it got. IMAGE_BASES=debootstrap keeps it from asking a registry."""
        if os.environ.get("IMAGE_BASES") != "debootstrap":
            with suppress(AssertionError):
                for name in (_BUILDER, _RUNTIME):
                    self("pull", name)
                return "the real base images"
        self._make_stand_ins()
        return "stand-ins from debootstrap"

    def build(self, context, target):
        """A container of the target's image."""
        options = ["--isolation=chroot", "--pull-never", "--format=docker", f"--target={target}"]
        options.append("--layers")  # so the second target does not compile the kernels again
        self("build", *options, f"--tag={target}", "-f", context / "worker/Dockerfile", context)
        return Container(self, self("from", "--pull-never", target))

    def _make_stand_ins(self):
        """Debian with its own Python 3.11, and for the builder a compiler too."""
        container, root = self("from", "scratch"), self.folder / "debian"
        wanted = "--variant=minbase", "--include=python3,ca-certificates"
        _output_of(tool("debootstrap"), *wanted, "bookworm", root)
        (root / "usr/local/bin/python").symlink_to("/usr/bin/python3")
        self("copy", container, root, "/")
        self("config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
        self("commit", container, _RUNTIME)
        install = "apt-get update && apt-get install -y --no-install-recommends "
        install += "g++ python3-dev python3-venv"
        self("run", "--isolation=chroot", container, "--", "sh", "-c", install)
        # So that pip trusts what it does on this machine, such as a company's package cache.
        self("copy", container, ssl.get_default_verify_paths().cafile or _TRUSTED, _TRUSTED)
        self("config", f"--env=PIP_CERT={_TRUSTED}", container)
        self("commit", "--rm", container, _BUILDER)


class Container:
    """Commands run as the image's user, with its variables, on this machine's network."""

    def __init__(self, buildah, name):
        self._buildah, self._name = buildah, name
        self.config = json.loads(buildah("inspect", name))["Docker"]["config"]

    def run(self, *command, variables=None, mounts=None):
        return _output_of(*self._words(command, variables, mounts))

    @contextmanager
    def start(self, log, arguments, variables):
        """The entry point runs until the block ends, and must then stop cleanly on SIGTERM."""
        command = self._words([*self.config["Entrypoint"], *arguments], variables, None)
        with Program(command, log) as program:
            try:
                yield program
            finally:
                for process in psutil.Process(program.process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        if process.name() == "assort-stream":
                            process.terminate()
                status = program.process.wait(90)
                print(log.read_text()[-3_000:])
        assert status == 0

    def _words(self, command, variables, mounts):
        options = [f"--env={name}={value}" for name, value in (variables or {}).items()]
        options += [f"--volume={here}:{there}" for here, there in (mounts or {}).items()]
        start = [*self._buildah._command, "run", "--isolation=chroot"]
        return [*start, *options, self._name, "--", *command]


def _output_of(*command):
    done = subprocess.run(
        list(map(str, command)), stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3_000:] + done.stderr[-3_000:]
    return done.stdout.strip()
