"""Real Apache Kafka in KRaft mode, resolved by Maven and run on the local Java."""

import hashlib
import re
import shutil
import subprocess
from base64 import urlsafe_b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self
from uuid import uuid4

from assort_stream.errors import Unavailable
from assort_stream.local.servers import HOST, Program, free_port, is_listening
from assort_stream.settings import cache_dir

_POM = Path(__file__).with_name("pom.xml")
_PROPERTIES = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1_000,
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
    "log.cleaner.backoff.ms": 200,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "log.index.size.max.bytes": 1 << 20,
}


def class_path() -> str:
    """Raises Unavailable without Java 17 and Maven."""
    if not (shutil.which("java") and shutil.which("mvn")):
        raise Unavailable("Apache Kafka needs java and mvn on the PATH")
    banner = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    if not (version := re.search(r'version "(\d+)', banner)) or int(version[1]) < 17:
        raise Unavailable("Apache Kafka needs Java 17 or later")
    jars = cache_dir() / f"kafka-{hashlib.sha256(_POM.read_bytes()).hexdigest()[:12]}"
    if not jars.exists():
        jars.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=jars.parent) as scratch:
            shutil.copy(_POM, scratch)
            goal = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            done = subprocess.run(goal, cwd=scratch, capture_output=True, text=True)
            if done.returncode:
                raise Unavailable(f"Maven could not resolve Apache Kafka: {done.stdout[-500:]}")
            Path(scratch, "jars").rename(jars)
    return f"{jars}/*"


@dataclass(frozen=True)
class Quorum:
    """A cluster's controllers: each node's port."""

    ports: Mapping[int, int]
    id: str = field(default_factory=lambda: urlsafe_b64encode(uuid4().bytes).decode().rstrip("="))


class ApacheKafka:
    """One broker on loopback. `ports` has its listeners: PLAINTEXT and the `secure` protocols."""

    def __init__(
        self,
        folder: Path,
        secure: Sequence[str] = (),
        properties: Mapping[str, object] | None = None,
        format_options: Sequence[str] = (),
        java_options: Sequence[str] = ("-XX:TieredStopAtLevel=1",),  # starts in half the time
        classes: Path | None = None,
        quorum: Quorum | None = None,
        node: int = 1,
    ) -> None:
        quorum = quorum or Quorum({node: free_port()})
        paths = f"{class_path()}:{classes}" if classes else class_path()
        self._java = ["java", "-Xmx768m", "-XX:+UseSerialGC", *java_options, "-cp", paths]
        self._java.append("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
        self._folder, self._config = folder, folder / "server.properties"
        self.ports = {name: free_port() for name in ("PLAINTEXT", *secure)}
        self.bootstrap, controller = f"{HOST}:{self.ports['PLAINTEXT']}", quorum.ports[node]
        listeners = ",".join(f"{name}://{HOST}:{port}" for name, port in self.ports.items())
        protocols = ",".join(f"{name}:{name}" for name in self.ports)
        settings = {
            **_PROPERTIES,
            "log.dirs": folder / "kafka",
            "controller.quorum.voters": ",".join(
                f"{n}@{HOST}:{p}" for n, p in quorum.ports.items()
            ),
            "node.id": node,
            "listeners": f"{listeners},CONTROLLER://{HOST}:{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            **(properties or {}),
        }
        self._config.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={quorum.id}", *format_options]
        subprocess.run([*self._java, *tool, "-c", self._config], check=True, capture_output=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        self.launch()
        self.wait_until_listening()

    def launch(self) -> None:
        self.program = Program(
            [*self._java, "kafka.Kafka", self._config], self._folder / "kafka.log"
        )

    def wait_until_listening(self) -> None:
        try:
            self.program.wait_until(lambda: all(map(is_listening, self.ports.values())), 120)
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        self.program.process.kill()
        self.program.process.wait()
