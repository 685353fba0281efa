"""Making the servers hold what a prepared folder holds, but for what ops have changed since."""

from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path

from assort_stream.errors import BadInput
from assort_stream.messages.fields import DEFAULT
from assort_stream.ops.erasures import erased_among, erased_from
from assort_stream.ops.loading.books import Books
from assort_stream.ops.loading.catalog import plan_updates
from assort_stream.ops.loading.models import PERSONAL, plan_models
from assort_stream.ops.loading.plans import OUTCOMES, Kept, LoadPolicy, LoadReport
from assort_stream.ops.loading.topic import UpdatesTopic
from assort_stream.ops.prepared import Prepared, read_prepared
from assort_stream.settings import Connection
from assort_stream.store.records import ModelStore
from assort_stream.transport.publisher import Publisher

__all__ = ["OUTCOMES", "Kept", "LoadPolicy", "LoadReport", "load"]

Progress = Callable[[str], None]


def load(
    settings: Connection,
    folder: Path,
    policy: LoadPolicy = LoadPolicy(),  # noqa: B008 (it is frozen)
    progress: Progress = lambda _: None,
) -> LoadReport:
    """Only differences are sent, so a repeat changes nothing and a broken run can be resumed."""
    progress("Checking the folder")
    report = LoadReport()
    prepared = _checked(folder, policy, report)
    progress("Comparing it with the servers")
    with closing(ModelStore.open(settings)) as store, closing(Publisher(settings)) as publisher:
        topic = UpdatesTopic(settings)
        books = Books(store, topic, prepared, report, dry_run=policy.dry_run)
        customers = {name for kind, name in prepared.models if kind in PERSONAL}
        erasures = erased_among(store, folder, customers)
        erased = erased_from(folder, erasures)
        models = plan_models(prepared, store, books.models, erased, policy, report)
        if not policy.dry_run:
            # Models go first, so that a new item already has its weight when it is offered.
            progress(f"Writing {len(models.changes):,} models")
            with books.recording("models", models):
                store.write(models.changes)
            since = erased_among(store, folder, customers - erasures.keys())
            store.write((kind, name, None) for name in since for kind in PERSONAL)
            topic.catch_up()  # ops may have been at work meanwhile
        updates = plan_updates(prepared, topic, books.updates, policy, report)
        if not policy.dry_run:
            progress(f"Publishing {len(updates.changes):,} updates")
            with books.recording("updates", updates):
                publisher.send(settings.updates, topic.view.records_for(updates.changes))
            books.finish()
    return report


def _checked(folder: Path, policy: LoadPolicy, report: LoadReport) -> Prepared:
    prepared = read_prepared(folder)
    if policy.prune and not (prepared.updates and ("segment", DEFAULT) in prepared.models):
        raise BadInput(f"{folder} has no updates or no default segment: --prune would stop answers")
    for name, lines in (("updates", prepared.updates), ("models", prepared.models)):
        if not lines:
            report.warnings.append(f"{name}.jsonl is empty")
    for name, why in islice({n: g.why(n) for g in prepared.ignored for n in g.names}.items(), 20):
        report.warnings.append(f"ignoring the field {name!r}: {why}")
    return prepared
