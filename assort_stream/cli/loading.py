"""`load`: from a prepared folder to the servers."""

from pathlib import Path
from typing import Annotated

import typer

from assort_stream.cli.options import DryRun, Json, with_settings
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection


@with_settings
def load(
    settings: Connection,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `prepare` wrote.")],
    prune: Annotated[
        bool, typer.Option("--prune", help="Also remove what the folder no longer has.")
    ] = False,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Publish a prepared folder's updates and write its models. Safe to repeat."""
    from assort_stream.ops import loading

    progress = (lambda _: None) if as_json else say
    tally = loading.load(settings, folder, prune=prune, dry_run=dry_run, progress=progress)
    counts = {kind: {o: tally[kind, o] for o in loading.OUTCOMES} for kind, _ in tally}
    if as_json:
        show_json(counts)
        return
    rows = [
        [kind if kind == "related" else f"{kind}s", *(f"{n:,}" for n in row.values())]
        for kind, row in counts.items()
    ]
    show_table(["", *(f">{outcome}" for outcome in loading.OUTCOMES)], rows)
    if counts.get("placement", {}).get("kept"):
        say("Ops have changed a ready placement, so it was kept as it is.")
    if dry_run:
        say("This was a dry run: nothing was changed.")
