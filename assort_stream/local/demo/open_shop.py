"""After the demo: the shop stays open, with its simulated shoppers and the console."""

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from time import sleep

from assort_stream.local.demo.learning import SPLIT, other_tastes
from assort_stream.local.servers import HOST, Program, Servers, free_port
from assort_stream.local.shoppers import Shoppers
from assort_stream.local.verifier import Verifier
from assort_stream.ops.terminal import console, say
from assort_stream.processes import module_command
from assort_stream.runtime import health

_AT_ONCE, _PAUSE_SECONDS = 10, 0.5


def keep_open(
    servers: Servers, programs: Sequence[Program], verifier: Verifier, scratch: Path
) -> None:
    """Until Ctrl-C, or until one of the servers or programs stops."""
    port, tastes = free_port(), other_tastes(verifier)
    command = [*module_command("assort_stream"), "console", "--port", port]
    with (
        suppress(KeyboardInterrupt),
        Program(command, scratch / "console.log", servers.variables) as pages,
        closing(Shoppers(servers.settings, verifier.prices, seed=1)) as shoppers,
    ):
        with console.status("Starting the console"):
            pages.wait_until(lambda: health.get(port, "/")[0] == 200, 300)
        say()
        say(f"The console is at http://{HOST}:{port}/", "bold")
        say("SIMULATED shoppers keep coming. Ctrl-C ends them, the console and the servers.")
        while True:
            for program in (*servers.programs, *programs, pages):
                program.check()
            shoppers.visit(SPLIT, tastes, _AT_ONCE)
            sleep(_PAUSE_SECONDS)
