"""The commands of a shop's later weeks: `refresh`, `rollback`, `status` and `erase`."""

import re
import sys
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Annotated

import typer

from assort_stream.cli import extras
from assort_stream.cli.loading import Folder, print_report
from assort_stream.cli.options import Json, with_settings
from assort_stream.cli.reading import Columns, Decimal, Encoding, Order, column_roles
from assort_stream.cli.steps import tidy_on_sigterm
from assort_stream.errors import AssortError, BadInput, Unavailable
from assort_stream.offline.tables.reading import Reading
from assort_stream.ops.terminal import plain, say, show_json
from assort_stream.settings import Connection

if TYPE_CHECKING:
    from assort_stream.refresh.refit import Refresh

_UNITS = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}
_RETRY_SECONDS = 300  # after a server did not answer


@with_settings
def refresh(
    settings: Connection,
    folder: Folder,
    force: Annotated[
        bool, typer.Option("--force", help="Load the new fit even if the check fails.")
    ] = False,
    orders: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A newer export to add to the history.")
    ] = None,
    catalog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A newer product export or feed.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="TIME", help="Repeat until stopped: 24h, 90m or 7d.")
    ] = None,
    platform: Annotated[
        str | None, typer.Option(help="For --orders: auto, if it is unlike the first export.")
    ] = None,
    column: Columns = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    date_order: Order = None,
) -> None:
    """Add the stream's new orders to a folder, fit again, check the result, and load it."""
    period = _seconds(every) if every is not None else None
    extras.require("offline")
    from assort_stream.refresh.exports import NewerFiles
    from assort_stream.refresh.refit import Refresh

    reading = Reading(column_roles(column), encoding, decimal, date_order)
    if platform:
        reading = replace(reading, platform=platform)
    job = Refresh(settings, folder, NewerFiles(orders, catalog, reading), force, say, say)
    with tidy_on_sigterm():
        if period is None:
            _refresh_once(job)
        else:
            with suppress(KeyboardInterrupt, SystemExit):
                _refresh_every(job, period)


def _refresh_once(job: "Refresh") -> None:
    if report := job.run():
        print_report(report)
        say(f"Loaded the new models. `assort-stream rollback {job.folder}` undoes it.")
    else:
        say("There is nothing new to fit, so the model in service stays.")


def _refresh_every(job: "Refresh", period: float) -> None:
    """A mistake in the command ends it. Anything that may pass is reported, and tried again."""
    while True:
        due = monotonic() + period
        try:
            _refresh_once(job)
        except BadInput:
            raise
        except AssortError as error:
            print(f"error: {plain(error)}", file=sys.stderr, flush=True)
            if isinstance(error, Unavailable):
                due = min(due, monotonic() + _RETRY_SECONDS)
        say(f"The next refresh is in {(wait := max(due - monotonic(), 0)):,.0f} s.")
        sleep(wait)


def _seconds(text: str) -> float:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([smhd])", text.strip().lower())
    if not match or not 1 <= (seconds := float(match[1]) * _UNITS[match[2]]) <= 366 * _UNITS["d"]:
        raise BadInput(f"--every {text!r} is not a time from 1s to 366d, such as 24h or 90m")
    return seconds


@with_settings
def rollback(settings: Connection, folder: Folder) -> None:
    """Load the models from before the last refresh. No order is lost."""
    from assort_stream.refresh import versions

    print_report(versions.rollback(settings, folder, say))
    say("Loaded the models from before the last refresh. The next refresh will fit again.")


@with_settings
def status(settings: Connection, as_json: Json = False) -> None:
    """Say how old the model in service is, and how many orders have come since."""
    from assort_stream.ops import status

    found = status.status(settings)
    if as_json:
        show_json(found)
        return
    if (model := found["model"]) is None:
        say("No model is loaded: run `assort-stream load DIR`.")
        return
    through = "not known"
    if model["fitted_through"]:
        age = (datetime.now(UTC).date() - date.fromisoformat(model["fitted_through"])).days
        ago = {0: "today", 1: "yesterday"}.get(age, f"{age:,} days ago")
        through = f"{model['fitted_through']} ({ago})"
    say(f"Fitted to orders through:  {through}")
    say(f"Loaded at:                 {model['loaded_at'] or 'not known'}")
    say(f"Orders since the fit:      {found['orders_since_fit']:,}, as counted by the learner")


@with_settings
def erase(
    settings: Connection,
    customer: Annotated[str, typer.Argument(metavar="CUSTOMER", help="The customer's id.")],
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A prepared folder to remove them from at once."),
    ] = None,
) -> None:
    """Forget a customer, so that no load, refresh, rollback or replay brings them back."""
    from assort_stream.ops import erasures, prepared

    if folder:
        extras.require("offline")
        prepared.require_folder(folder)
    erasures.erase(settings, customer)
    say("Erased their model and their purchases from Redis.")
    if folder:
        from assort_stream.refresh.erasing import erase_from_folder

        erase_from_folder(folder, customer)
        say(f"Erased them from {folder}: its history, and its present and previous models.")
    else:
        say("A prepared folder holds their orders until its next refresh, or `erase --folder DIR`.")
    say("Kafka cannot delete one customer's records. They stay until their topic drops them:")
    for topic, how_long in erasures.retentions(settings).items():
        say(f"  {topic}: {how_long}")
