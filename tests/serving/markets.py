"""Small random shops with every control, and what each answer must be, by brute force.

Nothing here uses the package's filters, rules or solvers.
"""

from collections import Counter
from datetime import UTC, datetime
from itertools import combinations
from statistics import median

import numpy as np

from assort_stream.messages.records import CustomerRecord, SegmentRecord
from assort_stream.messages.sessions import Session
from assort_stream.messages.updates import update_of
from assort_stream.models.weights import Model, Purchases, Segment, SparseWeights
from tests.catalog.test_fold import fold

ITEMS = [f"i{n}" for n in range(10)]
NOW, DAY = 1_800_000_000, 86_400


def random_item(rng, name, groups=("g0", "g1", "g2", None, None)):
    group = rng.choice(groups)
    attributes = {
        "brand": rng.choice(["Acme", "Bolt", None]),
        "size": rng.choice("SML"),
        "stores": rng.sample(["leeds", "york", "hull"], rng.randint(0, 3)),
        "grams": rng.choice([1, 2.5, "4", True]),
    }
    return {
        "type": "item",
        "id": name,
        "price": rng.choice([rng.uniform(1, 9), rng.uniform(1, 9), 3]),
        "cost": rng.choice([None, rng.uniform(0, 3), rng.uniform(0, 12)]),
        "group": group,
        "category": {"g0": "a", "g1": "a", "g2": "b"}.get(group) or rng.choice(["a", "b", None]),
        "categories": rng.choice([[], [], ["sale"], ["b"]]),
        "attributes": attributes,
    }


def random_where(rng):
    conditions = {
        "brand": rng.choice([["Acme"], ["Acme", "Bolt"], "Bolt"]),
        "size": rng.sample("SML", 2),
        "stores": rng.sample(["leeds", "york", "paris"], 2),
        "grams": rng.choice([{"min": 1, "max": 2.5}, {"min": 2}, [1, 4], True]),
        "price": rng.choice([{"min": 3}, {"max": 3}, {"min": 2, "max": 8}, [3]]),
        "category": rng.sample(["a", "b", "sale"], rng.choice([1, 2])),
        "group": rng.sample(["g0", "g1", "g2", "i3", "i4"], 3),
    }
    return dict(rng.sample(list(conditions.items()), rng.choice([1, 1, 1, 2])))


def random_rule(rng, items=ITEMS):
    action = rng.choice(["pin", "boost", "boost", "hide"])
    rule = {"action": action, "items": rng.sample([*items, "unknown"], rng.choice([1, 2]))}
    if rng.random() < (0.5 if action == "boost" else 0.2):
        rule = {"action": action, "where": random_where(rng)}
    if action == "boost":
        rule["factor"] = rng.choice([0, 0.2, 1.5, 6])
    for end, days in (("from", [-2, -2, 0, 1]), ("until", [2, 2, 3])):
        if rng.random() < 0.3:
            rule[end] = datetime.fromtimestamp(NOW + DAY * rng.choice(days), UTC).isoformat()
    return rule


def fits(item, where):
    def spelled(value):
        return value if isinstance(value, str) else str(value).lower()

    for name, wanted in where.items():
        own = {
            "price": item["price"],
            "group": item["group"] or item["id"],
            "category": [item["category"], *item["categories"]],
        }.get(name, item["attributes"].get(name))
        values = [v for v in (own if isinstance(own, list) else [own]) if v is not None]
        if isinstance(wanted, dict):
            low, high = wanted.get("min", -np.inf), wanted.get("max", np.inf)
            found = any(v is not True and low <= float(v) <= high for v in values)
        else:
            wanted = wanted if isinstance(wanted, list) else [wanted]
            found = bool(set(map(spelled, wanted)) & set(map(spelled, values)))
        if not found:
            return False
    return True


def in_force(rules, now):
    def seconds(rule, end, otherwise):
        return datetime.fromisoformat(rule[end]).timestamp() if end in rule else otherwise

    return [r for r in rules if seconds(r, "from", 0) <= now < seconds(r, "until", np.inf)]


def names(rule, item):
    return fits(item, rule["where"]) if "where" in rule else item["id"] in rule["items"]


def margins_of(items):
    rates = [
        1 - item["cost"] / item["price"] for item in items.values() if item["cost"] is not None
    ]
    rate = median(rates) if rates else 1
    return {
        name: item["price"] * rate if item["cost"] is None else item["price"] - item["cost"]
        for name, item in items.items()
    }


def worths_of(items, placement, now):
    """Hidden items are left out."""
    worths = {name: item["price"] for name, item in items.items()}
    if placement["objective"] == "margin":
        worths = margins_of(items)
    for rule in in_force(placement["rules"], now):
        for name in [name for name in worths if names(rule, items[name])]:
            if rule["action"] == "hide":
                del worths[name]
            elif rule["action"] == "boost":
                worths[name] *= rule["factor"]
    return worths


class Shop:
    def __init__(self, rng):
        self.rng, self.items = rng, {name: random_item(rng, name) for name in ITEMS}
        self.out = set(rng.sample(ITEMS, 1))
        self.shared = {name: rng.choice([0, 1, 1, 1, 1]) * rng.uniform(0.1, 2) for name in ITEMS}
        self.sets = [rng.sample(ITEMS, rng.randint(1, 4)) for _ in range(60)]
        self.placements = {f"p{n}": self._placement(n) for n in range(20)}
        self.catalog = fold([
            *self.items.values(),
            *({"type": "stock", "id": name, "in_stock": False} for name in self.out),
            *({"type": "assortment", "id": n, "items": s} for n, s in enumerate(self.sets)),
            *({"type": "placement", "id": n, **p} for n, p in self.placements.items()),
        ])  # fmt: skip
        record = SegmentRecord(v0=2, weights=self.shared)
        self.segment = Segment("s", record, self.catalog.vocabulary)

    def _placement(self, number):
        rng = self.rng
        placement = {
            "objective": rng.choice(["revenue", "margin"]),
            "rules": [random_rule(rng) for _ in range(rng.choice([0, 1, 2, 4]))],
            "skip_bought_days": rng.choice([None, 30]),
        }
        if number % 4 == 0:
            return placement | {"index": "annoy" if number % 8 else "exact", "search": "newton"}
        rules = {"max_items": 4, "min_items": rng.choice([0, 0, 2]), "fill": rng.random() < 0.4}
        if rng.random() < 0.4:
            rules["category_limits"] = {"a": rng.randint(0, 2)}
        if rng.random() < 0.3:
            rules["reference"] = {"items": rng.sample(ITEMS, 3), "keep_at_least": 1}
        return placement | {"capacity": rules, "by_group": rng.random() < 0.6}

    def change_something(self):
        name = self.rng.choice(ITEMS)
        if self.rng.random() < 0.3:
            self.out ^= {name}
            update = {"type": "stock", "id": name, "in_stock": name not in self.out}
        else:
            update = self.items[name] = random_item(self.rng, name)
        self.catalog.apply(update_of(update))

    def visit(self):
        rng, page = self.rng, {}
        for field, size in {"exclude": 1, "cart": 1, "require": 1, "candidates": 8}.items():
            if rng.random() < 0.2:
                page[field] = rng.sample(ITEMS, size + (rng.random() < 0.3))
        if rng.random() < 0.15:
            page["categories"] = rng.sample(["a", "b", "sale"], 2)
        if rng.random() < 0.4:
            page["where"] = random_where(rng)
        if rng.random() < 0.25:
            page["max_items"] = rng.randint(0, 5)
        own, v0 = {name: rng.uniform(0, 3) for name in rng.sample(ITEMS, 3)}, rng.uniform(0.5, 9)
        vocabulary, (lately, long_ago) = self.catalog.vocabulary, rng.sample(ITEMS, 2)
        bought = Purchases.of([lately, long_ago], [NOW - 29 * DAY, NOW - 31 * DAY], vocabulary)
        customer = SparseWeights.of(CustomerRecord(v0=v0, weights=own), vocabulary)
        page |= {"session_id": "s", "placement": rng.choice(list(self.placements))}
        model = Model("customer", self.segment, customer, bought=bought, now=NOW)
        return Visit(self, Session.of(page, strict=True), model, self.shared | own, v0, lately)


class Visit:
    """A slot is a frozenset of the variants that may be shown in it."""

    def __init__(self, shop, session, model, weights, v0, bought):
        self.shop, self.session, self.model = shop, session, model
        self.weights, self.v0, self.bought = weights, v0, bought
        self.placement = shop.placements[session.placement]

    def product(self, name):
        return self.shop.items[name]["group"] or name

    def slot_key(self, name):
        return self.product(name) if self.placement.get("by_group") else name

    def work_out(self, now):
        items, session = self.shop.items, self.session
        self.worths = worths_of(items, self.placement, now)
        self.pins = []
        for rule in in_force(self.placement["rules"], now):
            named = [n for n in rule.get("items", ITEMS) if n in items and names(rule, items[n])]
            if "where" in rule:
                named.sort(key=lambda name: -self.shop.shared[name] * self.worths.get(name, 0))
            self.pins += named if rule["action"] == "pin" else []
        self.allowed = set(filter(self._may_show, self.worths))
        self.slots, extra = {}, set()
        for place, name in enumerate(session.require):
            if self.slot_key(name) in map(self.slot_key, session.require[:place]):
                extra.add(name)
        for name in self.allowed:
            same = {n for n in self.allowed - extra if self.slot_key(n) == self.slot_key(name)}
            self.slots[name] = frozenset([name] if name in extra else same)

    def _may_show(self, name):
        item, session = self.shop.items[name], self.session
        if name in self.shop.out or name in session.exclude:
            return False
        if session.candidates is not None and name not in session.candidates:
            return False
        if session.categories is not None and not fits(item, {"category": [*session.categories]}):
            return False
        if not fits(item, session.where or {}):
            return False
        if name in session.require:
            return True
        in_cart = set(map(self.slot_key, session.cart)) - set(map(self.slot_key, session.require))
        is_skipped = self.product(name) == self.product(self.bought)
        is_skipped &= bool(self.placement["skip_bought_days"])
        is_skipped &= name not in self.pins
        return not (name in session.cart or self.slot_key(name) in in_cart or is_skipped)

    def value(self, slots, worths):
        shown = [name for slot in slots for name in slot]
        total = self.v0 + sum(self.weights[name] for name in shown)
        return sum(self.weights[name] * worths[name] for name in shown) / total

    def shelves(self):
        """Every feasible one that holds what the page requires, whether or not it is full."""
        session, rules = self.session, self.placement.get("capacity")
        most = 99 if session.max_items is None else session.max_items
        if not self.allowed.issuperset(session.require):
            return []
        if rules is None:
            fitting = (s for s in self.shop.sets if self.allowed.issuperset(s))
            shelves = [{self.slots[name] for name in each} for each in fitting]
        else:
            sizes = range(min(rules["min_items"], most), 5)
            every = (set(s) for n in sizes for s in combinations(set(self.slots.values()), n))
            shelves = [shelf for shelf in every if self._keeps_to(rules, shelf)]
        required = {self.slots[name] for name in session.require}
        return [shelf for shelf in shelves if len(shelf) <= most and required <= shelf]

    def _keeps_to(self, rules, shelf):
        used = Counter(self.shop.items[min(slot)]["category"] for slot in shelf)
        reference = rules.get("reference", {"items": [], "keep_at_least": 0})
        kept = sum(not slot.isdisjoint(reference["items"]) for slot in shelf)
        within = all(used[name] <= most for name, most in rules.get("category_limits", {}).items())
        return within and kept >= reference["keep_at_least"]

    def with_pins(self, shelves):
        """The shelves that hold each pin in turn, as long as one can; and the pinned slots."""
        pinned = []
        for slot in (self.slots[name] for name in self.pins if name in self.allowed):
            if slot not in pinned and (holding := [shelf for shelf in shelves if slot in shelf]):
                shelves, pinned = holding, [*pinned, slot]
        return shelves, pinned
