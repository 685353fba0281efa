"""What the commands that change the catalogue share."""

import json
from typing import Annotated, Any

import typer

from assort_stream.ops.terminal import say
from assort_stream.settings import Connection

Id = Annotated[str, typer.Argument(metavar="ID")]
New = Annotated[bool, typer.Option("--new", help="Accept items that are not in the catalogue yet.")]
SHOWN = 10


def compact(value: object) -> str:
    if isinstance(value, list):
        return " ".join(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else str(value)


def publish(settings: Connection, updates: list[Any], dry_run: bool = False) -> None:
    from assort_stream.messages.updates import stated
    from assort_stream.ops import editing

    if not dry_run:
        editing.publish(settings, *updates)
    for update in updates[:SHOWN]:
        say(compact(stated(update)))
    say(f"{'Would publish' if dry_run else 'Published'} {len(updates):,} update(s).")
