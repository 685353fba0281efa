"""`catalog add-rule`, `rules` and `remove-rule`."""

from time import time
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from assort_stream.cli.options import DryRun, Json, WhereFlag, with_settings
from assort_stream.ops.conditions import described, where_of
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection

if TYPE_CHECKING:
    from assort_stream.messages.rules import Rule

Place = Annotated[str, typer.Argument(metavar="PLACEMENT")]
_MOMENT = "such as 2026-11-27T09:00+01:00. A date is its first moment; with no zone, in UTC."


@with_settings
def add_rule(
    settings: Connection,
    placement: Place,
    action: Literal["pin", "boost", "hide"],
    items: Annotated[list[str] | None, typer.Argument(help="Their ids; or give --where.")] = None,
    where: WhereFlag = None,
    factor: Annotated[float | None, typer.Option(help="For a boost. Below 1, it buries.")] = None,
    starts: Annotated[str | None, typer.Option("--from", help=f"Its start, {_MOMENT}")] = None,
    until: Annotated[str | None, typer.Option(help="Its end, written in the same way.")] = None,
    name: Annotated[str | None, typer.Option(help="To know it by, and remove it by.")] = None,
    new: Annotated[
        bool, typer.Option("--new", help="Accept items or a filter that the catalogue lacks.")
    ] = False,
    dry_run: DryRun = False,
) -> None:
    """Pin, boost or hide items on a placement."""
    from assort_stream.messages.rules import Rule
    from assort_stream.ops import editing, rules

    fields = {"action": action, "items": items or None, "where": where_of(where), "factor": factor}
    rule = Rule.of(fields | {"from": starts, "until": until, "name": name}, strict=True)
    changed, count = rules.with_rule(settings, placement, rule, allow_new=new)
    if not dry_run:
        editing.publish(settings, changed)
    say(f"{'Would add' if dry_run else 'Added'} rule {len(changed.rules)}: {described(rule)}.")
    say(f"It names {count:,} item(s) of the catalogue, and is {rule.state_at(time())}.")


@with_settings
def remove_rule(
    settings: Connection,
    placement: Place,
    rule: Annotated[str, typer.Argument(help="Its name, or its number in `catalog rules`.")],
) -> None:
    """Remove one of a placement's rules."""
    from assort_stream.ops import editing, rules

    changed, removed = rules.without_rule(settings, placement, rule)
    editing.publish(settings, changed)
    say(f"Removed the rule: {described(removed)}.")


@with_settings
def rules(
    settings: Connection,
    placement: Place,
    costs: Annotated[
        bool, typer.Option("--costs", help="Add what each costs in expected revenue.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List a placement's rules."""
    from assort_stream.ops.rules import report_on_rules

    listed, rows, unusable = report_on_rules(settings, placement, costs)
    if as_json:
        show_json({"rules": rows, "unusable": unusable})
        return
    headings = [">rule", "name", "does", "state"]
    headings += [">items", ">cost per answer", ">share", ">shelves changed"] if costs else []
    if rows:
        show_table(headings, map(_cells, listed, rows))
    else:
        say(f"The placement {placement} has no rules.")
    for cause in unusable:
        say(f"Ignored: {cause}", "bold")


def _cells(rule: "Rule", row: dict[str, Any]) -> list[str]:
    cells = [str(row["number"]), rule.name or "", described(rule), row["state"]]
    if "revenue" in row:
        figures = "{items:,} {revenue:.3g} {share:.1%} {shelves_changed:.0%}".format(**row)
        cells += figures.split()
    return cells
