import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.core.static.certificate import certify
from wardrop.core.static.flows import Flows

from support import linear_links, random_problem, trips


def test_the_figures_by_hand():
    instance = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 2, 1)), trips((1, 2, 4)))._instance
    certificate = certify(Flows(instance, np.array([[4.0, 0.0]])))  # costs 5 and 2
    assert (certificate.objective, certificate.relative_gap, certificate.lower_bound) == (12, 0.6, 0)
    assert certificate.measures["average_excess_cost"] == 3


@pytest.mark.parametrize("seed", range(10))
def test_spoiled_flows_are_rejected_and_the_bound_holds(seed):
    exact = wardrop.solve(random_problem(seed))
    flows, instance = exact._flows, exact.problem._instance
    assert certify(flows).meets(1e-13)
    mixed = certify(Flows(instance, 0.999 * flows.arcs + 0.001 * instance.load(instance.free_flow_paths)))
    assert mixed.feasible
    assert not mixed.meets(1e-13)
    assert mixed.lower_bound <= exact.objective <= mixed.objective
    assert not certify(Flows(instance, flows.arcs * (1 - 1e-8))).feasible
    assert not certify(Flows.on_paths(instance, flows.paths._replace(arcs=flows.paths.arcs[::-1].copy()))).feasible
    assert not certify(Flows(instance, np.where(flows.arcs == flows.arcs.max(), np.nan, flows.arcs))).meets(1)


def test_flow_through_a_zone_is_rejected():
    nodes = pd.DataFrame({"node": [2], "through": [False]})
    problem = wardrop.Problem(linear_links((1, 2, 1, 0), (2, 3, 1, 0), (1, 3, 2, 0)), trips((1, 3, 1)), nodes=nodes)
    assert certify(Flows(problem._instance, np.array([[1.0, 1.0, 0.0]]))).failures == (
        "Traffic passes through zone: 2 by 1.",
    )
