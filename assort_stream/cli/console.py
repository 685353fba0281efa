"""`console`: the read-only web pages."""

from typing import Annotated

import typer

from assort_stream.cli import extras
from assort_stream.cli.options import with_settings
from assort_stream.errors import BadInput
from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings.api import is_loopback
from assort_stream.settings.console import ConsoleSettings


@with_settings
def console(
    settings: ConsoleSettings,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8070,
    host: Annotated[
        str, typer.Option(help="Where to listen. Beyond loopback it needs ASSORT_CONSOLE_TOKEN.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name that browsers reach it by; may be repeated."),
    ] = None,
) -> None:
    """Serve read-only web pages: placements, a customer's shelf, live revenue, experiments."""
    extras.require("console")
    names = [host, *(allow_host or ())]
    if not settings.console_token and (open_to := [n for n in names if not is_loopback(n)]):
        raise BadInput(f"ASSORT_CONSOLE_TOKEN is required, because {open_to[0]!r} is not loopback")
    stop = stop_on_signals()
    from assort_stream.console.process import serve

    serve(settings, host, port, names, stop)
