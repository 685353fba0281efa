"""The kernels that read Annoy's files, against Annoy itself."""

import numpy as np
import pytest
from annoy import AnnoyIndex

from assort_stream.solver.oracles.trees import DIMENSIONS, TREES, new_neighbours


def forest(path, count):
    vectors = np.random.default_rng(count).normal(size=(count, DIMENSIONS)).astype(np.float32)
    index = AnnoyIndex(DIMENSIONS, "angular")
    for number, vector in enumerate(vectors.tolist()):
        index.add_item(number, vector)
    index.build(TREES, n_jobs=1)
    index.save(str(path))
    return vectors, index, np.asarray(np.memmap(path, np.int32, "r"))


@pytest.mark.parametrize("count", [1, 2, 34, 35, 36, 1500])
def test_a_vector_is_found_in_its_own_leaf_of_every_tree(tmp_path, count):
    vectors, _, nodes = forest(tmp_path / "forest.ann", count)
    for number in range(count):
        for tree in range(TREES):
            found = new_neighbours(nodes, vectors[number : number + 1], tree, np.zeros(count, bool))
            assert number in found


def test_a_query_down_every_tree_finds_what_annoy_finds_first(tmp_path):
    _, index, nodes = forest(tmp_path / "forest.ann", 1500)
    for query in np.random.default_rng(0).normal(size=(20, DIMENSIONS)).astype(np.float32):
        queries, seen = np.tile(query, (TREES, 1)), np.zeros(1500, bool)
        entries = sum(len(new_neighbours(nodes, queries[:1], t, seen.copy())) for t in range(TREES))
        found = new_neighbours(nodes, queries, 0, seen)
        assert sorted(found) == sorted(index.get_nns_by_vector(query, 1500, entries))
        assert not len(new_neighbours(nodes, queries, 0, seen))
