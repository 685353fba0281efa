"""What the learner holds in Redis, and freeing it. All of this works on a full Redis."""

from math import inf
from shlex import quote
from time import time
from typing import Any

from assort_stream.ops.learned import learned_data
from assort_stream.settings import Connection
from assort_stream.store.experiments import all_experiments
from assort_stream.store.keys import LearnedKeys
from assort_stream.store.orders import OrderKeys, forget_orders
from assort_stream.store.transaction import Transaction


def memory_in_use(settings: Connection) -> list[dict[str, Any]]:
    """Each part, largest first, with an estimate of its bytes and the command that frees it."""
    orders = OrderKeys(settings.prefix)
    followed = [orders.log, orders.followed, orders.purchases, orders.buyers]
    with learned_data(settings) as (client, keys):
        parts = [
            ("recent feedback", "learned reset --feedback", _feedback_keys(keys)),
            ("the orders that shelves follow", "learned reset --orders", followed),
        ]
        for run in keys.read_runs(client).values():
            if run.kind == "learn":
                command = f"learned reset {quote(run.placement)}"
                parts.append((f"what {run.placement} has learned", command, keys.all_of(run)))
        for each in all_experiments(client, keys):
            name, flags = each.run.placement, f"--delete --id {each.id}"
            command = f"experiment {quote(name)} {'--reset' if each.until == inf else flags}"
            parts.append((f"the experiment {name}, {each.id}", command, keys.all_of(each.run)))
        sizes = [sum(client.memory_usage(key) or 0 for key in held) for _, _, held in parts]
    rows = [
        {"holds": holds, "bytes": size, "freed_by": f"assort-stream {command}"}
        for size, (holds, command, _) in sorted(zip(sizes, parts, strict=True), reverse=True)
    ]
    return [row for row in rows if row["bytes"]]


def reset_feedback(settings: Connection) -> None:
    """Answers that are not settled yet then teach nothing, since their orders may be gone."""
    with learned_data(settings) as (client, keys):
        transaction = Transaction(frees=True)
        for key in _feedback_keys(keys):
            transaction.delete(key)
        transaction.write("HSET", keys.feedback, ["expired", time()])
        transaction.commit(client)


def reset_orders(settings: Connection) -> None:
    with learned_data(settings) as (client, _):
        forget_orders(client, OrderKeys(settings.prefix))


def _feedback_keys(keys: LearnedKeys) -> list[str]:
    return [keys.orders, keys.sessions, keys.expiry, keys.clicks, keys.clicked]
