"""What placements have learned, and how experiments stand. Each page shows one at a time."""

from typing import Any

from markupsafe import Markup

from assort_stream.console.pages.query import Query
from assort_stream.console.sources import Sources
from assort_stream.errors import Unavailable
from assort_stream.ops import experiment_report
from assort_stream.ops.experiments import experiment, list_experiments
from assort_stream.ops.learned import learned_state, names_of
from assort_stream.store.keys import RunKind


def learning(sources: Sources, query: Query) -> dict[str, Any]:
    names, name = _choose(sources, query, "learn")
    state = name and learned_state(sources.settings, sources.catalog.digest.view, name)
    return {"names": names, "name": name, "state": state}


def experiments(sources: Sources, query: Query) -> dict[str, Any]:
    names, name = _choose(sources, query, "split")
    if not name:
        return {"names": names, "name": name}
    settings, view = sources.settings, sources.catalog.digest.view
    results = experiment(settings, view, name, query.one("id") or None)
    return {
        "names": names,
        "name": name,
        "results": results,
        "others": list_experiments(settings, view, name),
        "status": experiment_report.status_of(results),
        "headings": experiment_report.headings_of(results),
        "rows": experiment_report.table_rows(results),
        "charts": Markup(experiment_report.charts(results)),  # which escapes the arms' names
    }


def _choose(sources: Sources, query: Query, kind: RunKind) -> tuple[list[str], str]:
    if "Redis" in sources.outages():  # asking again would only make the page wait
        raise Unavailable("its figures are kept in Redis")
    names = names_of(sources.settings, sources.catalog.digest.view, kind)
    return names, query.one("placement") or next(iter(names), "")
