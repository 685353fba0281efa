"""Commands that run servers, or set them up."""

import shlex
import sys
from typing import Annotated

import typer

from assort_stream.cli import extras
from assort_stream.cli.options import with_settings
from assort_stream.runtime.signals import stop_on_signals
from assort_stream.settings import Connection, Settings

topics_app = typer.Typer(help="Set up the Kafka topics.", no_args_is_help=True)

Port = Annotated[int, typer.Option(min=0, max=65535, help="By default, a free one.")]


@with_settings
def worker(settings: Settings) -> None:
    """Answer session events, with /healthz, /readyz and /metrics over HTTP."""
    stop = stop_on_signals()
    from assort_stream.runtime import health
    from assort_stream.store.records import ModelStore
    from assort_stream.transport import connect, registry, topics

    # Try everything once, so that what is wrong is one line before any log begins.
    registry.decoder_for(settings)
    ModelStore.open(settings).close()
    topics.require(settings, *settings.topics)
    with connect.consumer(settings), connect.producer(settings):
        listener = health.listen(settings.http_host, settings.http_port)
    if settings.processes > 1:
        from assort_stream.worker.supervisor import supervise

        supervise(settings, listener, stop)
    else:
        from assort_stream.worker.process import serve

        serve(settings, listener, stop)


@topics_app.command()
@with_settings
def create(
    settings: Connection,
    partitions: Annotated[
        int, typer.Option(min=1, help="For each topic but updates, which has one.")
    ] = 12,
    replication_factor: Annotated[
        int | None, typer.Option(min=1, help="By default three, or as many as there are brokers.")
    ] = None,
) -> None:
    """Create the topics that are missing."""
    from assort_stream.transport import topics

    states = dict.fromkeys([*settings.topics, settings.feedback], "already there")

    def warn(topic: str, setting: str | None) -> None:
        if setting is None:
            states[topic] = "refused by the cluster; only learning and experiments need it"
            return
        print(f"warning: the cluster refused {setting}, so {topic} goes without", file=sys.stderr)

    created = topics.create(settings, partitions, replication_factor, warn)
    for name, state in states.items():
        print(f"{name}: {'created' if name in created else state}")


def dev(
    kafka_port: Port = 0,
    redis_port: Port = 0,
    prefix: Annotated[str | None, typer.Option(help="Starts the topics' names.")] = None,
) -> None:
    """Run throwaway Kafka and Redis servers on loopback, with the topics, until Ctrl-C."""
    extras.require("demo")
    stop = stop_on_signals()
    from assort_stream.local.servers import embedded

    with embedded(Connection.load(prefix=prefix).prefix, kafka_port, redis_port) as servers:
        for name, value in servers.variables.items():
            print(f"export {name}={shlex.quote(value)}")
        print("# Paste these into another terminal. Ctrl-C here ends the servers.", flush=True)
        while not stop.wait(0.5):
            servers.check()


def demo(
    synthetic: Annotated[
        bool, typer.Option("--synthetic", help="Use a made-up shop, and download nothing.")
    ] = False,
    console: Annotated[
        bool, typer.Option("--console", help="Then keep the shop and the console up, until Ctrl-C.")
    ] = False,
) -> None:
    """Run the whole path on embedded servers, check its answers, and watch a shelf learn."""
    extras.require("demo")
    from assort_stream.local.demo import run

    run(synthetic, console)
