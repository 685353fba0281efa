"""A real Schema Registry, Apicurio, resolved by Maven and run in memory on the local Java."""

import shutil
import subprocess
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from assort_stream.local.servers import HOST, Program, free_port, is_listening
from assort_stream.settings import cache_dir
from tests.support.servers import missing

_VERSION = "2.6.13.Final"


def _jar():
    if not (shutil.which("java") and shutil.which("mvn")):
        missing("Apicurio Registry needs java and mvn on the PATH")
    home = cache_dir() / f"apicurio-{_VERSION}"
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=home.parent) as scratch:
            artifact = f"-Dartifact=io.apicurio:apicurio-registry-app:{_VERSION}:tar.gz:all"
            goal = ["mvn", "-q", "-B", "dependency:copy", artifact, "-DoutputDirectory=."]
            done = subprocess.run(goal, cwd=scratch, capture_output=True, text=True)
            if done.returncode:
                missing(f"Maven could not resolve Apicurio Registry: {done.stdout[-500:]}")
            with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as archive:
                archive.extractall(Path(scratch, "home"), filter="data")
            Path(scratch, "home").rename(home)
    return next(home.glob("*runner.jar"))


class Apicurio(Program):
    def __init__(self, folder):
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}/apis/ccompat/v7"
        java = ["java", "-Xmx400m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        options = [f"-Dquarkus.http.host={HOST}", f"-Dquarkus.http.port={self.port}"]
        super().__init__([*java, *options, "-jar", _jar()], folder / "registry.log")

    def __enter__(self):
        try:
            self.wait_until(lambda: is_listening(self.port), 240)
        except BaseException:
            self.__exit__()
            raise
        return self
