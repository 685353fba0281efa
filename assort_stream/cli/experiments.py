"""`experiment`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from assort_stream.cli.options import Json, with_settings
from assort_stream.errors import BadInput
from assort_stream.ops.charts import moment
from assort_stream.ops.experiment_report import headings_of, html_report, status_of, table_rows
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection


@with_settings
def experiment(
    settings: Connection,
    name: Annotated[str | None, typer.Argument(help="A placement with a split.")] = None,
    as_json: Json = False,
    html: Annotated[Path | None, typer.Option(help="Also write a report with plots.")] = None,
    listing: Annotated[
        bool, typer.Option("--list", help="List the experiments, running and ended.")
    ] = False,
    which: Annotated[
        str | None, typer.Option("--id", help="One from the list, in place of the newest.")
    ] = None,
    restart: Annotated[
        bool, typer.Option("--reset", help="Delete its results, and count afresh from now.")
    ] = False,
    delete: Annotated[
        bool,
        typer.Option("--delete", help="Delete the split's ended experiments, or that of --id."),
    ] = False,
) -> None:
    """Compare the arms of a split: revenue per visitor, conversion and the uplift."""
    from assort_stream.ops import experiments
    from assort_stream.ops.catalog_view import CatalogView

    if sum([listing, restart, delete]) > 1 or (which and (listing or restart)):
        raise BadInput("give one of --list, --reset and --delete; only --delete takes an --id")
    if not name and (restart or delete or html or which):
        raise BadInput("name the split: see `experiment --list`")
    if name and delete:
        say(f"Deleted {experiments.delete_ended(settings, name, which)} ended experiment(s).")
        return
    view = CatalogView.read(settings, ["placement:"])
    if listing or not name:
        found = experiments.list_experiments(settings, view, name)
        show_json(found) if as_json else _show_list(found)
        return
    if restart:
        experiments.reset_experiment(settings, name)
        if not ((split := view.placements().get(name)) and split.split):
            show_json({"experiment": name}) if as_json else say("Its results are deleted.")
            return
    results = experiments.experiment(settings, view, name, which)
    if html:
        try:
            html.write_text(html_report(results), encoding="utf-8")
        except OSError as error:
            raise BadInput(f"cannot write {html}: {error.strerror}") from None
    show_json(results) if as_json else _show_results(results)


def _show_results(results: dict[str, Any]) -> None:
    first, *figures = headings_of(results)
    say(f"Experiment {results['experiment']}. {status_of(results)}")
    show_table([first, *(f">{each}" for each in figures)], table_rows(results))
    for sentence in results["verdict"]:
        say(sentence, "bold")


def _show_list(found: list[dict[str, Any]]) -> None:
    rows = [
        [
            each["experiment"],
            each["id"],
            moment(each["since"]) if each["since"] else "",
            "running" if each["running"] else moment(each["ended"]) if each["ended"] else "ended",
            ", ".join(each["variants"]),
        ]
        for each in found
    ]
    if rows:
        show_table(["split", "id", "from", "until", "arms"], rows)
    else:
        say("No learner has counted an experiment. `catalog set-placement --arm` makes one.")
