"""`learn` and `learned`."""

from typing import Annotated, Any

import typer

from assort_stream.cli.experiments import experiment as experiment
from assort_stream.cli.options import Json, with_settings
from assort_stream.errors import BadInput
from assort_stream.ops.charts import moment
from assort_stream.ops.terminal import say, show_json, show_table
from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings import Connection, Settings

app = typer.Typer(help="Look at what placements have learned, or reset it.", no_args_is_help=True)


@with_settings
def learn(settings: Settings) -> None:
    """Learn from feedback and count experiments, with /healthz, /readyz and /metrics over HTTP."""
    stop = stop_on_signals()
    from assort_stream.learner import process
    from assort_stream.runtime import health
    from assort_stream.store.connection import RedisConnection
    from assort_stream.transport import registry, topics

    # Try everything once, so that what is wrong is one line before any log begins.
    registry.decoder_for(settings)
    RedisConnection(settings, settings.connect_timeout).close()
    read = settings.feedback, settings.assortments, settings.updates
    topics.require(settings, *read, settings.dead_letters)
    process.learn(settings, health.listen(settings.http_host, settings.http_port), stop)


@app.command()
@with_settings
def show(
    settings: Connection,
    placement: Annotated[str | None, typer.Argument(help="By default, all that learn.")] = None,
    limit: Annotated[int, typer.Option(min=0, help="Items raised, and items lowered.")] = 10,
    as_json: Json = False,
) -> None:
    """Show a placement's purchase rate, and the items that learning has raised and lowered."""
    from assort_stream.ops import learned
    from assort_stream.ops.catalog_view import CatalogView

    view = CatalogView.read(settings, ["placement:", "item:"])
    names = [placement] if placement else learned.names_of(settings, view, "learn")
    states = [learned.learned_state(settings, view, name, limit) for name in names]
    if as_json:
        show_json(states[0] if placement else states)
        return
    for state in states:
        _show_state(state)
    if not states:
        say("No placement learns. `catalog set-placement --learn` makes one.")


@app.command()
@with_settings
def clicks(settings: Connection, as_json: Json = False) -> None:
    """Show each placement's click rate over the last week."""
    from assort_stream.ops import learned

    rates = learned.click_rates(settings)
    rows = [
        [name, f"{each['answers']:,}", f"{each['clicked']:,}", f"{each['click_rate']:.2%}"]
        for name, each in rates.items()
    ]
    if as_json:
        show_json(rates)
    elif rows:
        show_table(["placement", ">answers", ">clicked", ">click rate"], rows)
    else:
        say("No click has been counted. That takes `click` messages and a running learner.")


@app.command()
@with_settings
def memory(settings: Connection, as_json: Json = False) -> None:
    """Show what the learner holds in Redis, and the command that frees each part."""
    from assort_stream.ops.learner_memory import memory_in_use

    parts = memory_in_use(settings)
    rows = [[each["holds"], f"{each['bytes'] / 2**20:,.2f}", each["freed_by"]] for each in parts]
    if as_json:
        show_json(parts)
    elif rows:
        show_table(["holds", ">MiB", "freed by"], rows)
    else:
        say("The learner holds nothing in Redis.")


@app.command()
@with_settings
def reset(
    settings: Connection,
    placement: Annotated[str | None, typer.Argument(help="A placement that learns.")] = None,
    orders: Annotated[
        bool,
        typer.Option("--orders", help="Forget the trend and the purchases that shelves follow."),
    ] = False,
    feedback: Annotated[
        bool, typer.Option("--feedback", help="Forget recent order ids, and feedback that waits.")
    ] = False,
) -> None:
    """Forget what a placement has learned. Workers go back to the loaded models."""
    from assort_stream.ops import learned, learner_memory

    if not (placement or orders or feedback):
        raise BadInput("name a placement, or give --orders or --feedback")
    if placement:
        learned.reset(settings, placement)
        say(f"{placement} has forgotten what it learned.")
    if orders:
        learner_memory.reset_orders(settings)
        say("The trend and the customers' purchases are forgotten. Shelves follow the next order.")
    if feedback:
        learner_memory.reset_feedback(settings)
        say("Recent feedback is forgotten. The answers that waited for it will teach nothing.")


def _show_state(state: dict[str, Any]) -> None:
    say(state["placement"] + ("" if state["learn"] else " (it no longer learns)"), "bold")
    if not state["answers"]:
        say("Nothing is learned yet. That takes a learner, orders, and one window's wait.")
        return
    say(
        f"{state['answers']:,} answers up to {moment(state['newest_answer'])}, of which "
        f"{state['purchase_rate']:.2%} sold something. {state['items_tried']:,} items were tried."
    )
    if state["click_rate"] is not None:
        say(f"{state['click_rate']:.2%} of the last week's answers were clicked.")
    say(f"All loaded weights are multiplied by {state['scale']:.3g}, and each by its own factor.")
    for title in ("raised", "lowered"):
        rows = [
            [
                f"{row['item']} {row['name'] or ''}".strip(),
                f"{row['factor']:.3g} ± {row['relative_error']:.0%}",
                f"{row['shown']:,}",
                f"{row['bought']:,}",
            ]
            for row in state[title]
        ]
        if rows:
            show_table([title, ">factor", ">shown", ">bought"], rows)
