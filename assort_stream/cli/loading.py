"""`load`: from a prepared folder to the servers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from assort_stream.cli.options import DryRun, Json, with_settings
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection

if TYPE_CHECKING:
    from assort_stream.ops.loading import LoadReport

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `prepare` wrote.")]
_MOST_NAMED = 10  # of each kind of change


@with_settings
def load(
    settings: Connection,
    folder: Folder,
    prune: Annotated[
        bool, typer.Option("--prune", help="Also remove what the folder no longer has.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace even what ops have changed.")
    ] = False,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Publish a prepared folder's updates and write its models. What ops have changed stays."""
    from assort_stream.ops import loading

    policy = loading.LoadPolicy(prune=prune, overwrite=overwrite, dry_run=dry_run)
    report = loading.load(settings, folder, policy, (lambda _: None) if as_json else say)
    if as_json:
        counts = _counts(report)
        for kept in report.kept:
            entry = {"id": kept.id, "ops": kept.ops, "fields": kept.fields}
            counts[kept.type].setdefault("kept_by_ops", []).append(entry)
        show_json(counts)
        return
    print_report(report)
    if dry_run:
        say("This was a dry run: nothing was changed.")


def print_report(report: "LoadReport") -> None:
    from assort_stream.ops.loading import OUTCOMES

    rows = [
        [kind if kind in ("related", "bought", "stock") else f"{kind}s"]
        + [f"{count:,}" for count in row.values()]
        for kind, row in _counts(report).items()
    ]
    show_table(["", *(f">{outcome}" for outcome in OUTCOMES)], rows)
    for warning in report.warnings:
        say(f"Warning: {warning}")
    if report.erased:
        say(f"Left out {report.erased:,} erased customer(s).")
    if report.kept:
        say("Kept as ops left them (`load --overwrite` replaces these):")
    for kind, action in dict.fromkeys((kept.type, kept.ops) for kept in report.kept):
        alike = [kept for kept in report.kept if (kept.type, kept.ops) == (kind, action)]
        for kept in alike[:_MOST_NAMED]:
            say(f"  {kept}")
        if (more := len(alike) - _MOST_NAMED) > 0:
            say(f"  and {more:,} more, which `load --dry-run --json` lists")


def _counts(report: "LoadReport") -> dict[str, dict[str, Any]]:
    from assort_stream.ops.loading import OUTCOMES

    tally = report.tally
    return {kind: {outcome: tally[kind, outcome] for outcome in OUTCOMES} for kind, _ in tally}
