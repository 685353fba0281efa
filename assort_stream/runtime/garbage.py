"""The pace of Python's garbage collector."""

import gc


def collect_seldom(young: int = 50_000) -> None:
    """At its usual pace, the collector spends a third of the time on objects that are in use.

    `young` should be above the objects that one batch makes. Each pause grows with it.
    """
    gc.set_threshold(young, 3, 3_000)
