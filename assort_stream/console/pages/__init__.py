"""Each page is a function from the sources and a query to the values of its template."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any, NamedTuple

from assort_stream.console.pages import health, learning, live, placements, rules, trial
from assort_stream.console.pages.query import Query
from assort_stream.console.pages.templates import TEMPLATES
from assort_stream.console.sources import Sources
from assort_stream.errors import AssortError, BadInput


class ConsolePage(NamedTuple):
    title: str
    template: str
    values: Callable[[Sources, Query], dict[str, Any]]


PAGES = {
    "/": ConsolePage("Placements", "placements.html", placements.placements),
    "/try": ConsolePage("Try a customer", "trial.html", trial.trial),
    "/rules": ConsolePage("Rules", "rules.html", rules.rules),
    "/live": ConsolePage("Live", "live.html", live.live),
    "/learning": ConsolePage("Learning", "learning.html", learning.learning),
    "/experiments": ConsolePage("Experiments", "experiments.html", learning.experiments),
    "/health": ConsolePage("Health", "health.html", health.health),
}


def render(sources: Sources, path: str, parameters: dict[str, list[str]]) -> tuple[HTTPStatus, str]:
    page, query = PAGES.get(path), Query(path, parameters)
    status, template = HTTPStatus.OK, "notice.html"
    values: dict[str, Any]
    if page is None:
        status, values = HTTPStatus.NOT_FOUND, {"notice": "There is no such page."}
    elif not sources.catalog.is_loaded:
        status, values = HTTPStatus.SERVICE_UNAVAILABLE, {"notice": None}
    else:
        try:
            template, values = page.template, page.values(sources, query)
        except AssortError as error:
            is_bad = isinstance(error, BadInput)
            status = HTTPStatus.BAD_REQUEST if is_bad else HTTPStatus.SERVICE_UNAVAILABLE
            values = {"notice": f"This page cannot be shown: {sources.redacted(error)}"}
    digest = sources.catalog.digest
    return status, TEMPLATES.get_template(template).render(
        values,
        title=page.title if page else "Not found",
        pages=PAGES,
        query=query,
        settings=sources.settings,
        outages=sources.outages(),
        is_loaded=sources.catalog.is_loaded,
        catalog=digest,
        product=digest.products.get,
    )
