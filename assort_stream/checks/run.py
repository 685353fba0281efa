"""The list of checks, and the two ways to run it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from threading import Event, Thread

import numpy as np
import structlog

from assort_stream.catalog.snapshot import Snapshot
from assort_stream.checks import brokers, learning, models, registry, topics
from assort_stream.checks.deployment import Deployment
from assort_stream.checks.finding import CannotCheck, Finding
from assort_stream.errors import AssortError, one_line
from assort_stream.settings import Connection

log = structlog.get_logger()

Check = Callable[[Deployment], Iterable[Finding]]

CHECKS: list[Check] = [
    models.eviction,
    models.default_model,
    brokers.brokers,
    brokers.replication,
    topics.partitions,
    topics.compaction,
    topics.permissions,
    registry.schema_registry_if_set,
    models.coverage,  # last, since it waits for the whole catalogue
]
# A worker would only repeat what its first batch finds out, and learners may start after it.
DOCTOR_CHECKS: list[Check] = [models.customer_access, *CHECKS, learning.learning]


@dataclass(frozen=True, slots=True)
class CheckResult:
    name: str
    findings: list[Finding]  # less those that an earlier check has reported
    finished: bool


def diagnose(deployment: Deployment, checks: Sequence[Check], timeout: float) -> list[CheckResult]:
    """A result for every check within `timeout` seconds, whatever the servers do."""
    arrived: list[CheckResult] = []

    def run() -> None:
        for result in _results(deployment, checks):
            arrived.append(result)

    thread = Thread(target=run, name="checks", daemon=True)
    thread.start()
    thread.join(timeout)
    results = arrived.copy()
    for at, check in enumerate(checks[len(results) :]):
        late = _unfinished(check, f"the {timeout:g} s allowed ran out", "Raise --timeout.")
        results.append(CheckResult(_name(check), [] if at else [late], finished=False))
    return results


def log_findings(
    settings: Connection, snapshot: Callable[[], Snapshot | None], stop: Event
) -> Thread:
    """Start a thread that logs each finding once. `snapshot` gives None until it is current."""

    def offered_items() -> Collection[str]:
        while (current := snapshot()) is None:
            if stop.wait(0.5):
                raise SystemExit  # ends only this thread, and quietly
        ids = current.vocabulary.ids
        return [ids[at] for at in np.flatnonzero(~np.isnan(current.prices))]

    def run() -> None:
        levels = {"error": log.error, "warning": log.warning, "note": log.info}
        for result in _results(Deployment(settings, offered_items), CHECKS):
            for found in result.findings:
                levels[found.severity](
                    "doctor", code=found.code, cause=found.problem, remedy=found.remedy
                )

    thread = Thread(target=run, name="checks", daemon=True)
    thread.start()
    return thread


def _results(deployment: Deployment, checks: Sequence[Check]) -> Iterator[CheckResult]:
    reported: set[Finding] = set()
    with deployment:
        for check in checks:
            findings: list[Finding] = []
            finished = False
            try:
                findings += check(deployment)  # keeps those that came before a failure
                finished = True
            except CannotCheck as error:
                findings.append(error.finding)
            except Exception as error:  # no check may cost the others, or a worker
                cause = str(error) if isinstance(error, AssortError) else repr(error)
                findings.append(_unfinished(check, cause, "Mend what else was found, and retry."))
            findings = [_without_secrets(found, deployment.settings) for found in findings]
            yield CheckResult(_name(check), [f for f in findings if f not in reported], finished)
            reported.update(findings)


def _name(check: Check) -> str:
    return check.__name__.replace("_", " ")


def _unfinished(check: Check, cause: str, remedy: str) -> Finding:
    problem = f"the check of {_name(check)} did not finish: {cause}"
    return Finding("error", "check-unfinished", problem, remedy)


def _without_secrets(finding: Finding, settings: Connection) -> Finding:
    problem = finding.problem
    for password in settings.passwords():
        problem = problem.replace(password, "***")
    return replace(finding, problem=one_line(problem))
