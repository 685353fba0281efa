"""`learn`, `learned` and `experiment`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from assort_stream.cli.options import Json, with_settings
from assort_stream.errors import BadInput
from assort_stream.ops.charts import moment
from assort_stream.ops.experiment_report import HEADINGS, html_report, status_of, table_rows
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
def reset(settings: Connection, placement: str) -> None:
    """Forget what a placement has learned. Workers go back to the loaded models."""
    from assort_stream.ops import learned

    learned.reset(settings, "learn", placement)
    say(f"{placement} has forgotten what it learned.")


@with_settings
def experiment(
    settings: Connection,
    name: Annotated[str, typer.Argument(help="A placement with a split.")],
    as_json: Json = False,
    html: Annotated[Path | None, typer.Option(help="Also write a report with plots.")] = None,
    restart: Annotated[
        bool, typer.Option("--reset", help="Delete its results, and count afresh from now.")
    ] = False,
) -> None:
    """Compare the arms of a split: revenue per visitor, conversion and the uplift."""
    from assort_stream.ops import experiments, learned
    from assort_stream.ops.catalog_view import CatalogView

    if restart:
        learned.reset(settings, "split", name)
    results = experiments.experiment(settings, CatalogView.read(settings, ["placement:"]), name)
    if html:
        try:
            html.write_text(html_report(results), encoding="utf-8")
        except OSError as error:
            raise BadInput(f"cannot write {html}: {error.strerror}") from None
    if as_json:
        show_json(results)
    else:
        say(f"Experiment {name}. {status_of(results)}")
        show_table([HEADINGS[0], *(f">{each}" for each in HEADINGS[1:])], table_rows(results))
        for sentence in results["verdict"]:
            say(sentence, "bold")


def _show_state(state: dict[str, Any]) -> None:
    say(state["placement"] + ("" if state["learn"] else " (it no longer learns)"), "bold")
    if not state["answers"]:
        say("Nothing is learned yet. That takes a learner, orders, and one window's wait.")
        return
    say(
        f"{state['answers']:,} answers up to {moment(state['newest_answer'])}, of which "
        f"{state['purchase_rate']:.2%} sold something. {state['items_tried']:,} items were tried."
    )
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
