import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall

import wardrop
from wardrop.graph.bundles import bundles_in
from wardrop.graph.shortest_paths import shortest_paths

from support import random_problem


@pytest.mark.parametrize("seed", range(10))
def test_shortest_paths_match_scipy(seed):
    instance = random_problem(seed, nodes=30)._instance
    graph, pairs, prices = instance.graph, instance.pairs, np.random.default_rng(seed).random(instance.shape)
    matrix = np.full((graph.nodes, graph.nodes), np.inf)
    np.minimum.at(matrix, (graph.tail, graph.head), prices[0])
    expected = floyd_warshall(csgraph_from_dense(matrix, null_value=np.inf))[pairs.origin, pairs.destination]
    found = shortest_paths(graph, pairs, prices)
    assert found.cost == pytest.approx(expected, rel=1e-14)
    assert np.add.reduceat(prices[0, found.arcs], found.start[:-1]) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("seed", range(10))
def test_bundling_and_spreading_keep_the_link_flows(seed):
    flows = wardrop.solve(random_problem(seed, nodes=30), method="gradient-projection", gap=1e-2)._flows
    instance = flows.instance
    paths = flows.paths.merged(flows.paths.flow > 0, shortest_paths(instance.graph, instance.pairs, flows.prices**2))
    bundles = bundles_in(instance.graph, instance.pairs.mode, paths)
    shared = instance.load(bundles.common().with_flow(instance.trips))
    assert len(bundles.mode) < (paths.per_pair > 1).sum()
    assert shared + bundles.options.arc_flows(bundles.mode, instance.shape) == pytest.approx(flows.arcs)
    assert instance.load(bundles.spread(bundles.options.flow, instance.trips)) == pytest.approx(flows.arcs)
