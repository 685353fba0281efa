"""The `assort-stream` command.

Commands import what they need when they run, so that `--help` answers at once.
"""

import sys
from typing import Annotated

import typer

from assort_stream import __version__
from assort_stream.cli import (
    ask,
    batch,
    catalog,
    console,
    dead_letters,
    doctor,
    evaluate,
    learning,
    lists,
    loading,
    placements,
    prepare,
    refreshing,
    serve,
    up,
)
from assort_stream.errors import AssortError
from assort_stream.ops.terminal import plain
from assort_stream.runtime.garbage import collect_seldom

app = typer.Typer(
    help="Choose the assortment with the highest expected revenue, for every customer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    up.up,
    serve.demo,
    serve.dev,
    serve.worker,
    learning.learn,
    console.console,
    doctor.doctor,
    prepare.prepare,
    evaluate.evaluate,
    loading.load,
    refreshing.refresh,
    refreshing.rollback,
    refreshing.status,
    refreshing.erase,
    ask.ask,
    batch.batch,
    learning.experiment,
):
    app.command()(command)
app.add_typer(serve.topics_app, name="topics")
catalog.app.command()(placements.set_placement)
catalog.app.command()(lists.apply)
app.add_typer(catalog.app, name="catalog")
app.add_typer(learning.app, name="learned")
app.add_typer(dead_letters.app, name="dead-letters")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"assort-stream {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that the user can act on is one line and exit status 1."""
    collect_seldom()
    try:
        app(arguments, prog_name="assort-stream")
    except AssortError as error:
        sys.exit(f"error: {plain(error)}")
