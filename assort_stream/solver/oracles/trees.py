"""Querying a mapped Annoy file from a kernel.

Annoy's own query also ranks its neighbours by angle, which is most of its work and of no use
here, since every neighbour is rescored. So these kernels walk its trees themselves.

The file is an array of nodes. Each starts with the number of vectors under it. A *split* goes on
with its two children and the normal of the plane between them, and a *leaf* with the numbers of its
vectors. The vectors themselves are the first nodes, and the roots are the last.
"""

from collections.abc import Callable
from typing import Any, Final

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from assort_stream.solver.compiled import kernel, prefetch

DIMENSIONS: Final = 32  # Annoy's leaves grow with the dimension, and small leaves search as well
TREES = 20
NODE_WORDS = 3 + DIMENSIONS
_LEAF_SIZE = NODE_WORDS - 1

Nodes = NDArray[np.int32]  # read-only, NODE_WORDS for each
Queries = NDArray[np.float32]  # [query, dimension]


def _inner_product(context: Any, nodes: Any, first: Any, queries: Any, query: Any) -> Any:
    """Of the floats at nodes[first:] with a query. Every CPU adds them in the same order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), DIMENSIONS).as_pointer()
        words, rows = (
            context.make_array(signature.args[at])(context, builder, arguments[at]).data
            for at in (0, 2)
        )
        normal = builder.bitcast(builder.gep(words, [arguments[1]]), vector)
        row = builder.gep(builder.bitcast(rows, vector), [arguments[3]])
        terms = builder.fmul(builder.load(normal, align=4), builder.load(row, align=4))
        while half := terms.type.count // 2:
            places = ir.VectorType(ir.IntType(32), half)
            low, high = (places(list(range(start, start + half))) for start in (0, half))
            terms = builder.fadd(*(builder.shuffle_vector(terms, terms, p) for p in (low, high)))
        return builder.extract_element(terms, ir.IntType(32)(0))

    return numba.float32(nodes, numba.int64, queries, numba.int64), generate


inner_product: Callable[[Nodes, int, Queries, int], float] = intrinsic(_inner_product)


@kernel
def _leaves(nodes: Nodes, queries: Queries, first_tree: int) -> NDArray[np.int64]:
    """Where each query's leaf starts, each in the next tree.

    The queries go down together, a level at a time, so that they wait for memory together.
    """
    places = np.empty(len(queries), np.int64)
    for query in range(len(queries)):
        places[query] = len(nodes) - NODE_WORDS * (1 + (first_tree + query) % TREES)
    going, count = np.arange(len(queries)), len(queries)
    while count:
        splits = 0
        for query in going[:count]:
            place = places[query]
            if nodes[place] > _LEAF_SIZE:
                side = inner_product(nodes, place + 3, queries, query) > 0
                places[query] = child = NODE_WORDS * np.int64(nodes[place + 1 + side])
                for word in (0, 16, 32, NODE_WORDS - 1):
                    prefetch(nodes, child + word)
                going[splits], splits = query, splits + 1
        count = splits
    return places


@kernel
def new_neighbours(
    nodes: Nodes, queries: Queries, first_tree: int, seen: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """The vectors that share a leaf with a query and are not yet `seen`, which they then are."""
    found, count = np.empty(len(queries) * _LEAF_SIZE, np.int64), 0
    for place in _leaves(nodes, queries, first_tree):
        is_vector = place < NODE_WORDS * len(seen)  # Annoy makes no leaf for a single one
        for word in range(place + 1, place + 1 + nodes[place]):
            vector = np.uint64(place // NODE_WORDS if is_vector else nodes[np.uint64(word)])
            found[np.uint64(count)] = vector
            count += not seen[vector]
            seen[vector] = True
    return found[:count]
