"""`up`: from an export to a live shelf, in one command."""

import json
import os
import shlex
import signal
from contextlib import suppress
from pathlib import Path
from time import monotonic, sleep
from typing import TYPE_CHECKING, Annotated

import typer

from assort_stream.cli import extras
from assort_stream.cli.options import with_flags
from assort_stream.cli.outcome import outcome
from assort_stream.cli.prepare import Catalog, Groups, Prices, Segments, ShelfSize, ShopUrl
from assort_stream.cli.reading import log_reading
from assort_stream.cli.serve import Port
from assort_stream.cli.steps import show_progress
from assort_stream.cli.summary import print_summary
from assort_stream.offline.options import Options
from assort_stream.offline.tables.reading import Reading
from assort_stream.ops.terminal import say, show_table

if TYPE_CHECKING:
    from assort_stream.local.trial import TrialShop

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_ADDRESSES = ("ASSORT_KAFKA_BOOTSTRAP", "ASSORT_REDIS_URL", "ASSORT_PREFIX")


@with_flags(log_reading)
def up(
    reading: Reading,
    orders: Annotated[Path, typer.Argument(metavar="ORDERS", help="An export of order lines.")],
    catalog: Catalog = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the prepared folder here.")
    ] = None,
    api_port: Port = 0,
    console_port: Port = 0,
    shelf_size: ShelfSize = Options.shelf_size,
    segment: Segments = None,
    prices: Prices = None,
    shop_url: ShopUrl = None,
    groups: Groups = Options.groups,
) -> None:
    """Go from an export to a live shelf, API and console on throwaway servers, until Ctrl-C."""
    extras.require("demo")
    started = monotonic()
    options = Options(
        shelf_size=shelf_size,
        segments=tuple(segment or ()),
        prices=prices,
        catalog=catalog,
        shop_url=shop_url,
        groups=groups,
        reading=reading,
    )
    for number in _ENDING:
        signal.signal(number, _unwind)
    for name in [name for name in os.environ if name.startswith("ASSORT_")]:
        del os.environ[name]  # they were meant for real servers
    from assort_stream.local.trial import trial_shop

    with trial_shop(api_port, console_port) as shop:
        from assort_stream.offline.prepare import prepare

        folder = out or shop.scratch / "shop"
        with show_progress() as progress:
            summary = prepare(orders, folder, options, progress)
        print_summary(summary.overview, summary.audit, folder, outcome(summary, options))
        with show_progress() as progress:
            shop.open(folder, progress)
        with suppress(KeyboardInterrupt):
            _welcome(shop, folder, monotonic() - started)
            if out is None:
                say("Nothing is kept afterwards. To keep the prepared folder, give --out DIR.")
            say("Ctrl-C ends it all.", "bold")
            while True:
                sleep(0.5)
                shop.check()


def _unwind(*_: object) -> None:
    for number in _ENDING:  # a second signal must not cut short the ending of the children
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _welcome(shop: "TrialShop", folder: Path, seconds: float) -> None:
    from assort_stream.client.client import Client
    from assort_stream.ops.prepared import MODELS, read_lines

    customers = (line["id"] for line in read_lines(folder / MODELS) if line["type"] == "customer")
    customer = next(customers, None)
    with Client(url=shop.api) as client:
        answer = client.ask(
            "try",
            customer_id=customer,
            placement="for-you",
            include=["name", "price"],
            timeout=120,
        )
    say()
    say(f"The for-you shelf of {f'customer {customer}' if customer else 'a guest'}", "bold")
    rows = [(p["id"], p.get("name") or "", f"{p['price']:,.2f}") for p in answer.products or ()]
    show_table(["item", "name", ">price"], rows)
    session = {"session_id": "try", "placement": "for-you", "include": ["name", "price"]}
    body = json.dumps(session | ({"customer_id": customer} if customer else {}))
    say()
    say(f"The shop is up, after {seconds:.0f} s. Ask for that shelf yourself:", "bold")
    say(
        f"curl {shop.api}/v1/assortments -H 'Content-Type: application/json' -d {shlex.quote(body)}"
    )
    say()
    say(f"The console is at {shop.console}", "bold")
    say("For other commands, such as `assort-stream status`, paste these into another terminal:")
    for name in _ADDRESSES:
        say(f"export {name}={shlex.quote(shop.servers.variables[name])}")
    say()
