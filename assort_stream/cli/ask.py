"""`ask`: one answer, as a storefront would get it."""

from typing import TYPE_CHECKING, Annotated, Any
from uuid import uuid4

import typer

from assort_stream.cli.options import Json, WhereFlag, with_settings
from assort_stream.errors import Unavailable
from assort_stream.ops.conditions import where_of
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.settings import Connection

if TYPE_CHECKING:
    from assort_stream.messages.sessions import Answer
    from assort_stream.ops.catalog_view import CatalogView

Ids = list[str] | None


@with_settings
def ask(
    settings: Connection,
    customer: Annotated[str | None, typer.Option(help="Without it, a guest.")] = None,
    visitor: Annotated[str | None, typer.Option(help="The shop's cookie, for experiments.")] = None,
    segment: Annotated[str | None, typer.Option(help="Used if the customer has none.")] = None,
    placement: str = "default",
    exclude: Annotated[Ids, typer.Option(help="An item never to show; may be repeated.")] = None,
    cart: Annotated[Ids, typer.Option(help="An item in the cart; repeat it, newest last.")] = None,
    viewed: Annotated[Ids, typer.Option(help="An item viewed; repeat it, newest last.")] = None,
    candidates: Annotated[
        Ids,
        typer.Option("--candidate", "--candidates", help="Show only these items; may be repeated."),
    ] = None,
    categories: Annotated[
        Ids, typer.Option("--category", "--categories", help="Show only these; may be repeated.")
    ] = None,
    require: Annotated[
        Ids, typer.Option(help="An item that the set must hold; may be repeated.")
    ] = None,
    max_items: Annotated[int | None, typer.Option(min=0, help="Show at most this many.")] = None,
    where: WhereFlag = None,
    include: Annotated[
        Ids, typer.Option(help="A field or attribute of the items to show; may be repeated.")
    ] = None,
    timeout: Annotated[float, typer.Option(min=0.001, help="Seconds to wait.")] = 15.0,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain", help="Add the model, each item's price and reason, and the runners-up."
        ),
    ] = False,
    as_json: Json = False,
) -> None:
    """Send one session event and print its answer."""
    from assort_stream.client.client import Client
    from assort_stream.messages.sessions import Session
    from assort_stream.messages.updates import Item

    event: dict[str, Any] = {
        "session_id": f"ask-{uuid4().hex}",
        "customer_id": customer,
        "segment": segment,
        "placement": placement,
        "exclude": exclude or [],
        "cart": cart or [],
        "viewed": viewed or [],
        "candidates": candidates or None,
        "categories": categories or None,
        "require": require or [],
        "max_items": max_items,
        "visitor_id": visitor,
        "where": where_of(where),
        "include": include or [],
    }
    session = Session.of(event, strict=True)
    with Client(**dict(settings)) as client:
        client.connect()
        answer = client.ask(**event, timeout=timeout)
    view, why = _read_catalogue(settings, explain, answer), None
    if explain:
        from assort_stream.ops import explaining

        why = explaining.explain(settings, view, session, answer)
    names = [item.name if (item := view.get(Item, name)) else None for name in answer.items]
    if as_json:
        show_json(answer.fields() | {"names": names} | ({"explanation": why} if why else {}))
    else:
        _show(answer, names, why)


def _read_catalogue(settings: Connection, whole: bool, answer: "Answer") -> "CatalogView":
    from assort_stream.ops.catalog_view import CatalogView

    if whole:
        return CatalogView.read(settings)
    try:
        keys = [f"item:{item}" for item in answer.items]
        return CatalogView.read(settings, keys) if keys else CatalogView()
    except Unavailable:  # a storefront's Kafka user may not read updates: the ids will do
        return CatalogView()


def _show(answer: "Answer", names: list[str | None], why: dict[str, Any] | None) -> None:
    if answer.items:
        proof = ", proven optimal" if answer.upper_bound == answer.expected_revenue else ""
        margin = "" if answer.expected_margin is None else f", margin {answer.expected_margin:.6g}"
        name = f"Assortment {answer.assortment_id}" if answer.assortment_id else "Within capacity"
        say(f"{name}: expected revenue {answer.expected_revenue:.6g}{margin}{proof}", "bold")
    else:
        say(f"Nothing can be offered in placement {answer.placement}.", "bold")
    say(
        f"{answer.model} model, {answer.index} index, {answer.search} search, catalogue version "
        f"{answer.catalog_version}{', DEGRADED' if answer.degraded else ''}"
    )
    if answer.variant:
        say(f"This visitor is in the arm {answer.variant} of the split {answer.placement}")
    columns = {"item": answer.items} | ({"name": list(map(_cell, names))} if any(names) else {})
    if answer.groups and answer.groups != answer.items:
        columns["product"] = answer.groups
    for field in list(answer.products[0])[1:] if answer.products else ():
        columns[field] = [_cell(card[field]) for card in answer.products or ()]
    columns[">chance"] = [f"{chance:.3%}" for chance in answer.probabilities]
    if why:
        say("segment {segment}, {personal_weights} personal weights, v0 {v0:.4g}".format(**why))
        for warning in why.get("warnings", ()):
            say(warning, "bold")
        columns.pop("price", None)
        columns |= {">price": why["prices"], "why": why["reasons"]}
    if answer.items:
        show_table(list(columns), zip(*columns.values(), strict=True))
    if why and why["runners_up"]:
        say("Runners-up", "bold")
        rows = [[_cell(value) for value in row.values()] for row in why["runners_up"]]
        show_table([name.replace("_", " ") for name in why["runners_up"][0]], rows)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, list):
        return " ".join(map(str, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
