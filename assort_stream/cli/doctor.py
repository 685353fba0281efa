"""`doctor`."""

from collections import Counter
from dataclasses import asdict
from functools import cache
from typing import TYPE_CHECKING, Annotated

import typer

from assort_stream.cli.options import Json, with_settings
from assort_stream.ops.terminal import say, show_json
from assort_stream.settings import Settings

if TYPE_CHECKING:
    from assort_stream.checks.run import CheckResult
    from assort_stream.ops.catalog_view import CatalogView

_STATUSES = {"ok": 0, "error": 1, "warning": 3}  # 2 is a wrong use of the command
_STYLES = {"error": "red", "warning": "yellow", "note": ""}


@with_settings
def doctor(
    settings: Settings,
    timeout: Annotated[
        float, typer.Option(min=0.1, max=86_400, help="Seconds for all of the checks.")
    ] = 120,
    as_json: Json = False,
) -> None:
    """Check Kafka, Redis and the models, and say how to mend what is wrong.

    Run it with a worker's settings. It changes nothing.
    The exit status is 1 after an error, 3 after warnings alone, and otherwise 0.
    """
    from assort_stream.checks.deployment import Deployment
    from assort_stream.checks.run import DOCTOR_CHECKS, diagnose
    from assort_stream.ops.catalog_view import CatalogView

    view = cache(lambda: CatalogView.read(settings, ["item", "stock", "placement"]))
    deployment = Deployment(settings, lambda: _offered_items(view()), lambda: view().placements())
    results = diagnose(deployment, DOCTOR_CHECKS, timeout)
    findings = [finding for result in results for finding in result.findings]
    counts = Counter(finding.severity for finding in findings)
    status = "error" if counts["error"] else "warning" if counts["warning"] else "ok"
    if as_json:
        unfinished = [result.name for result in results if not result.finished]
        show_json(
            {"status": status, "findings": list(map(asdict, findings)), "unfinished": unfinished}
        )
    else:
        for result in results:
            _show(result)
        say(f"{counts['error']} error(s), {counts['warning']} warning(s).", "bold")
    raise typer.Exit(_STATUSES[status])


def _show(result: "CheckResult") -> None:
    if not result.findings:
        say(f"{'ok' if result.finished else 'skipped':<8} {result.name}", "dim")
    for finding in result.findings:
        say(f"{finding.severity:<8} {finding.code}: {finding.problem}", _STYLES[finding.severity])
        say(f"{'':<8} {finding.remedy}")


def _offered_items(view: "CatalogView") -> set[str]:
    from assort_stream.messages.updates import Item, Stock

    return view.all(Item).keys() - {s.id for s in view.all(Stock).values() if not s.in_stock}
