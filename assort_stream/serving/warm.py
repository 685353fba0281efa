"""Load or compile every kernel ahead of the first event."""

import numpy as np

from assort_stream.catalog.vocabulary import Vocabulary
from assort_stream.models import trend
from assort_stream.models.packed import PackedReader
from assort_stream.serving import pricing
from assort_stream.serving.rehearsal import rehearse
from assort_stream.solver.optimizer import Optimizer
from assort_stream.solver.oracles import annoy
from assort_stream.solver.oracles.exact import ExactOracle
from assort_stream.solver.oracles.groups import group_sets, items_of
from assort_stream.solver.oracles.shortlists import EVERY_THRESHOLD, Shortlists
from assort_stream.solver.oracles.top_items import best_of_shortlist
from assort_stream.solver.overrides import with_added
from assort_stream.solver.probe import UNRESTRICTED, Preferences, Restrictions


def warm_kernels() -> None:
    """Under a second from numba's cache, and some seconds without it. It writes no index file."""
    ones, start, items = np.ones(1), np.array([0, 1]), np.zeros(1, np.int32)
    customer = with_added(Preferences(ones, 1.0), items, ones, 1.0)
    sets = ExactOracle(*group_sets(start, items), ones, np.ones(1, np.bool_), [0])
    for restrictions in (UNRESTRICTED, Restrictions(require=[0])):
        sets.probe_for(customer, restrictions)(0.0)
    items_of(sets.groups, sets.positions, start[:1])
    annoy.warm(sets)
    pricing.warm()
    trend.warm()
    (vocabulary := Vocabulary()).add("item")
    PackedReader(vocabulary).read([b""], with_scale=True)
    Shortlists(ones).get(ones, 1, EVERY_THRESHOLD)
    best_of_shortlist(items, ones, ones, items, ones, items, 1.0, 1)
    for require in ([], [0]):
        Optimizer.with_capacity(ones, 1).solve(ones, 1.0, candidates=[0], require=require)
    rehearse()
