"""A real worker or learner process, watched through its HTTP port."""

from collections.abc import Mapping
from pathlib import Path

from assort_stream.local.servers import Program, free_port
from assort_stream.processes import module_command
from assort_stream.runtime import health


class WorkerProgram(Program):
    command = "worker"

    def __init__(self, log: Path, variables: Mapping[str, str], *flags: object) -> None:
        self.port = free_port()
        command = [*module_command("assort_stream"), self.command, *flags]
        super().__init__(command, log, {"ASSORT_HTTP_PORT": str(self.port), **variables})

    def get(self, path: str) -> tuple[int, str]:
        return health.get(self.port, path)

    def is_ready(self) -> bool:
        return self.get("/readyz")[0] == 200

    def metric(self, series: str) -> float:
        """The sum of the samples whose name and labels start with `series`."""
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(series))


class LearnerProgram(WorkerProgram):
    command = "learn"
