"""A whole shop on this machine, for `up`: servers, a worker and its API, a learner, a console."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from assort_stream.errors import BadInput
from assort_stream.local.servers import HOST, Program, Servers, embedded, free_port
from assort_stream.local.worker import LearnerProgram, WorkerProgram
from assort_stream.ops.loading import Progress, load
from assort_stream.processes import module_command
from assort_stream.runtime import health
from assort_stream.transport.tail import open_tail

_PATIENCE_SECONDS = 600


@dataclass(frozen=True)
class TrialShop:
    scratch: Path
    servers: Servers
    worker: WorkerProgram
    learner: LearnerProgram
    api_port: int
    console_port: int
    stack: ExitStack
    programs: list[Program]

    @property
    def api(self) -> str:
        return f"http://{HOST}:{self.api_port}"

    @property
    def console(self) -> str:
        return f"http://{HOST}:{self.console_port}/"

    def open(self, folder: Path, progress: Progress) -> None:
        """Load a prepared folder, and return once everything answers from it."""
        progress("Loading the catalogue and the models")
        load(settings := self.servers.settings, folder)
        progress("Waiting for the worker, which compiles its kernels the first time")
        self.worker.wait_until(self.worker.is_ready, _PATIENCE_SECONDS)
        # Only now, or it would compile the same kernels beside the worker.
        progress("Starting the console")
        command = [*module_command("assort_stream"), "console", "--port", self.console_port]
        pages = Program(command, self.scratch / "console.log", self.servers.variables)
        self.programs.append(self.stack.enter_context(pages))
        with open_tail(settings, settings.updates) as tail:
            version = sum(tail.ends().values())
        self.worker.wait_until(
            lambda: self.worker.metric("assort_catalog_version") >= version, _PATIENCE_SECONDS
        )
        self.learner.wait_until(self.learner.is_ready, _PATIENCE_SECONDS)
        pages.wait_until(lambda: health.get(self.console_port, "/")[0] == 200, _PATIENCE_SECONDS)

    def check(self) -> None:
        """Raises Unavailable if any part has stopped."""
        for program in (*self.servers.programs, *self.programs):
            program.check()


@contextmanager
def trial_shop(api_port: int = 0, console_port: int = 0) -> Iterator[TrialShop]:
    """An empty shop. Its worker and learner are still starting, while the caller prepares."""
    api_port, console_port = free_port(api_port), free_port(console_port)
    if api_port == console_port:
        raise BadInput("--api-port and --console-port must differ")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="assort-up-")))
        servers = stack.enter_context(embedded())
        # On a laptop that is busy, Redis is slow but not gone.
        variables = servers.variables | {"ASSORT_REDIS_TIMEOUT": "10"}
        worker = WorkerProgram(scratch / "worker.log", variables, "--api-port", api_port)
        stack.enter_context(worker)
        learner = stack.enter_context(LearnerProgram(scratch / "learner.log", variables))
        programs: list[Program] = [worker, learner]
        try:
            yield TrialShop(
                scratch, servers, worker, learner, api_port, console_port, stack, programs
            )
        finally:
            for program in programs:  # all at once, so that their waits do not add up
                program.process.terminate()
