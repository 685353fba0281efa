"""Joining an experiment's ledger with its visitors, which gives its results."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from assort_stream.learner.experiments.results import SALE, analyse
from assort_stream.messages.learning import Arm
from assort_stream.store.experiments import (
    ENROLMENT,
    LEDGER_ENTRY,
    NOBODY,
    REFUND,
    Experiment,
    Identity,
    entries_of,
)
from assort_stream.store.keys import LearnedKeys, Run

_PER_TRIP = 5_000
_GIVEN_UP = ("orders_given_up", "refunds_given_up", "answers_given_up")

_Sale = tuple[int, int, float, float, float]  # as SALE, with what was paid, then what was refunded


def results_of(client: Any, keys: LearnedKeys, experiment: Experiment) -> dict[str, Any]:
    """It reads the orders before the visitors, so that every buyer is among them."""
    run, refunds = experiment.run, _Refunds(client, keys, experiment.run)
    orders = dict(entries_of(client, keys.ledger(run)))
    orders = {
        o: entry for o, entry in orders.items() if LEDGER_ENTRY.unpack(entry)[0] <= experiment.until
    }
    sales = list(_sales(client, keys.rows(run), orders, refunds))
    others = len(orders) - len(sales)
    sales += _sales_booked_by_0_2(client, keys, run, refunds, orders)
    arrivals = {}
    for field, count in client.hgetall(keys.arrivals(run)).items():
        arm, period = field.split(b":")
        arrivals[int(arm), float(period)] = int(count)
    net = np.array([(*sale[:3], sale[3] - sale[4]) for sale in sales], SALE)
    results, state = analyse(arms_of(run), arrivals, net), client.hgetall(keys.state(run))
    for number, row in enumerate(results["arms"]):
        answers, clicked = (
            int(state.get(b"%s:%d" % (n, number), 0)) for n in (b"answers", b"clicked")
        )
        row["orders"] = int(np.count_nonzero(net["arm"] == number))
        row["refunded"] = float(sum(sale[4] for sale in sales if sale[1] == number))
        row["click_rate"] = clicked / answers if answers else None
    return {
        "started": min((period for (_, period), count in arrivals.items() if count), default=None),
        "mixed_visitors": client.hlen(keys.mixed(run)),
        "other_orders": others,
        **{name: int(state.get(name.encode(), 0)) for name in _GIVEN_UP},
        **results,
    }


def no_results(arms: Collection[Arm]) -> dict[str, Any]:
    results = analyse(list(arms), {}, np.empty(0, SALE))
    for row in results["arms"]:
        row |= {"orders": 0, "refunded": 0.0, "click_rate": None}
    counts = dict.fromkeys(("mixed_visitors", "other_orders", *_GIVEN_UP), 0)
    return {"started": None, **counts, **results}


def arms_of(run: Run) -> list[Arm]:
    return [Arm.of(arm) for arm in run.arms]


class _Refunds:
    def __init__(self, client: Any, keys: LearnedKeys, run: Run) -> None:
        self.amounts: dict[bytes, float] = defaultdict(float)  # by order
        self.order_times: dict[bytes, float] = {}
        for field, value in sorted(dict(entries_of(client, keys.refunds(run))).items()):
            amount, time = REFUND.unpack(value)
            self.amounts[field[:8]] += amount
            if time:
                self.order_times[field[:8]] = time

    def of(self, order: bytes, total: float) -> float:
        """No more is given back than was paid."""
        return min(self.amounts.get(order, 0.0), total)


def _sales(client: Any, key: str, orders: dict[bytes, bytes], refunds: _Refunds) -> Iterator[_Sale]:
    """An order is the first of its possible owners' who had been enrolled by its time."""
    ids = list(orders)
    for some in (ids[first : first + _PER_TRIP] for first in range(0, len(ids), _PER_TRIP)):
        entries = [LEDGER_ENTRY.unpack(orders[order]) for order in some]
        people = [Identity(*entry[2:]) for entry in entries]
        rows = _read(client, key, {field for who in people for field in (*who, who.cookie_field)})
        owners = [_possible_owners(who, rows) for who in people]
        rows |= _read(client, key, {each for several in owners for each in several} - rows.keys())
        for order, (time, total, *_), several in zip(some, entries, owners, strict=True):
            for visitor in filter(rows.get, several):
                arm, first = ENROLMENT.unpack(rows[visitor])
                if first <= time:
                    yield int.from_bytes(visitor), arm, time, total, refunds.of(order, total)
                    break


def _possible_owners(who: Identity, rows: dict[bytes, bytes]) -> list[bytes]:
    """An order with no `visitor_id` of its own may go to the one that its customer first had."""
    usual_cookie = rows[who.cookie_field][:8] if who.cookie == NOBODY else b""
    owners = who.cookie, who.customer, rows[who.link], who.guest, usual_cookie
    return [each for each in owners if each]


def _sales_booked_by_0_2(
    client: Any, keys: LearnedKeys, run: Run, refunds: _Refunds, ledger: Collection[bytes]
) -> Iterator[_Sale]:
    """Release 0.2 kept no order ids with them, so a refund finds its order by the order's time."""
    by_time = {time: order for order, time in refunds.order_times.items() if order not in ledger}
    for first in range(0, client.llen(keys.history(run)), _PER_TRIP):
        page = client.lrange(keys.history(run), first, first + _PER_TRIP - 1)
        sales = np.frombuffer(b"".join(page), SALE).tolist()
        rows = _read(client, keys.rows(run), {sale[0].to_bytes(8) for sale in sales})
        for visitor, arm, time, total in sales:
            row = rows[visitor.to_bytes(8)]
            refunded = refunds.of(by_time.pop(time, NOBODY), total)
            yield visitor, row[0] if row else arm, time, total, refunded


def _read(client: Any, key: str, fields: set[bytes]) -> dict[bytes, bytes]:
    """With no script, so that a user who may only read can ask for results."""
    values = client.hmget(key, names := list(fields)) if fields else ()
    return {name: value or b"" for name, value in zip(names, values, strict=True)} if fields else {}
