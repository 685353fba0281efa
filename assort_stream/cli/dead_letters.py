"""`dead-letters list` and `dead-letters replay`."""

from heapq import nlargest
from typing import Annotated

import typer

from assort_stream.cli.options import DryRun, Json, with_settings
from assort_stream.errors import Unavailable
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection

app = typer.Typer(
    help="Look at the events that were refused, and retry them.", no_args_is_help=True
)


@app.command("list")
@with_settings
def list_letters(
    settings: Connection,
    limit: Annotated[int, typer.Option(min=1, help="Show this many of the newest.")] = 50,
    as_json: Json = False,
) -> None:
    """Show dead letters with their causes, oldest first."""
    from assort_stream.ops import dead_letters

    newest = nlargest(
        limit, dead_letters.read(settings), key=lambda d: (d.record.timestamp, d.record.offset)
    )
    letters = [letter.fields() for letter in reversed(newest)]
    if as_json:
        show_json(letters)
    elif letters:
        columns = ["id", "time", "error", "preview", "replayed"]
        show_table(columns, ([letter[column] for column in columns] for letter in letters))
    else:
        say("There are no dead letters.")


@app.command()
@with_settings
def replay(
    settings: Connection,
    ids: Annotated[list[str] | None, typer.Argument(help="As `list` shows them.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Send events to their topics again: those named, or else all not yet replayed."""
    from assort_stream.ops import dead_letters

    outcome = dead_letters.replay(settings, ids or (), dry_run)
    say(f"{'Would replay' if dry_run else 'Replayed'} {outcome.sent:,} event(s).")
    if outcome.warning:
        say(f"Warning: {outcome.warning}.", "yellow")
    if outcome.gone:
        raise Unavailable(
            f"{', '.join(outcome.gone)}: truncated, and no longer on the source topic"
        )
