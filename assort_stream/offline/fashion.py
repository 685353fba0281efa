"""An invented fashion shop, whose styles come in sizes, are launched in drops, and sell out."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

_CATEGORIES = {"Tee": 28, "Shirt": 55, "Dress": 85, "Jeans": 75, "Knit": 70, "Coat": 160}
_SIZES = ("XS", "S", "M", "L", "XL", "XXL")
_SIZE_SHARES = np.array([0.08, 0.2, 0.3, 0.24, 0.12, 0.06])
_LOOKS = 5  # a style has one, and a customer prefers one
_DAYS_BETWEEN_DROPS = 12
_STAPLES = 0.04  # the share of styles that are restocked and never go out of fashion
_RETURNING = 0.35  # of orders
_SAME_STYLE = 0.06  # of a returning customer's picks


def fashion_log(
    path: Path, *, seed: int = 0, styles: int = 550, orders: int = 8_400, days: int = 540
) -> Path:
    """Write its orders. Demand for a style peaks at its launch, and a size that is gone is lost."""
    random = np.random.default_rng(seed)
    category, look = (random.integers(n, size=styles) for n in (len(_CATEGORIES), _LOOKS))
    prices = np.round(
        np.array([*_CATEGORIES.values()])[category] * random.lognormal(0, 0.25, styles)
    )
    drops = np.cumsum(random.poisson(_DAYS_BETWEEN_DROPS, days)) - 60
    launch = random.choice(drops[drops < days], styles)
    is_staple = random.random(styles) < _STAPLES
    appeal = random.lognormal(0, 1.1, styles) / np.sqrt(prices) * np.where(is_staple, 0.3, 1)
    half_life = np.where(is_staple, np.inf, random.lognormal(np.log(18), 0.6, styles))
    bought_in = 3 * orders / styles * random.lognormal(0, 0.5, styles) + 1e6 * is_staple
    stock = np.ceil(bought_in[:, None] * _SIZE_SHARES)

    def demand(day: float) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        fading = 0.97 * 0.5 ** (np.maximum(day - launch, 0) / half_life) + 0.03
        return np.where(day >= launch, appeal * fading, 0.0)

    pace = np.sqrt([demand(day).sum() for day in range(days)])
    times = np.sort(random.choice(days, orders, p=pace / pace.sum()) + random.random(orders))
    customers: list[tuple[int, int, list[int]]] = []  # size, look, styles bought
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        log = csv.writer(file, lineterminator="\n")
        log.writerow(["order_id", "date", "customer_id", "sku", "name", "category", "price"])
        for order, time in enumerate(times, 1):
            if customers and random.random() < _RETURNING:
                who = int(len(customers) * random.random() ** 0.4)  # the recent ones, mostly
            else:
                who, size = len(customers), random.choice(len(_SIZES), p=_SIZE_SHARES)
                customers.append((size, int(random.integers(_LOOKS)), []))
            size, liked, owned = customers[who]
            weights = demand(time) * np.where(look == liked, 4, 1) * (stock[:, size] > 0)
            if not weights.any():
                continue
            picks = random.choice(styles, 1 + random.poisson(0.8), p=weights / weights.sum())
            if owned and random.random() < _SAME_STYLE:
                picks[0] = random.choice(owned)
            when = (datetime(2024, 1, 1) + timedelta(time)).isoformat(" ", "seconds")
            for style in np.unique(picks[stock[picks, size] > 0]).tolist():
                stock[style, size] -= 1
                owned.append(style)
                kind, sku = [*_CATEGORIES][category[style]], f"S{style + 1}-{_SIZES[size]}"
                name = f"{kind} No. {style + 1} - {_SIZES[size]}"
                log.writerow([f"o{order}", when, f"c{who + 1}", sku, name, kind, prices[style]])
    return path
