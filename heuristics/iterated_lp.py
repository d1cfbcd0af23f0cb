"""Duan, Chu and Shi's iterated linear program for the dynamic system optimum, on HiGHS.

At fixed link times the model is linear. Its flows give new times, and so on. The flows that come back are the best
round's shares replayed through the true dynamics, since the program's own hold only at the times that it assumed.
"""

import numpy as np

from wardrop.basics.checks import whole
from wardrop.basics.frozen import Floats, Ints
from wardrop.basics.run import CLOCK, Outcome, Run
from wardrop.certificates.dynamic.conservation import choice_gap
from wardrop.network.heuristic import Heuristic
from wardrop.problem.costs import FREE_FLOW
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum


def solve(instance: SystemOptimum, run: Run, gap: float, *, iterations: int = 50) -> Outcome[DynamicFlows]:
    """It stops when no link time changes by more than `gap` of itself, or when the times of an earlier round return."""
    commodities = instance.commodities
    best = instance.replay(instance.free_flow_shares)
    history = [np.tile(instance.vdf[:, FREE_FLOW], (instance.clock.steps, 1))]  # step 0
    for iteration in range(1, whole("iterations", iterations) + 1):
        inflow, vehicles = np.zeros((2, *best.inflow.shape))
        for destination in np.unique(commodities.owner):  # step 1; at fixed times the destinations are independent
            own = np.flatnonzero(commodities.owner == destination)
            found = None if run.stopped else _program(instance, own, history[-1])
            if found is None:
                return Outcome(best, iteration - 1, False, {"stopped": "HiGHS found no solution"})
            inflow[:, own], vehicles[:, own] = found
        times = instance.link_times(DynamicFlows(instance, commodities, inflow, inflow, vehicles).totals)  # step 2
        flows = instance.replay(commodities.shares(inflow, instance.free_flow_shares))
        run.record("iterated-lp", iteration, choice_gap(flows), instance.objective(flows.totals))
        best = min(best, flows, key=lambda flows: flows.vehicles.sum())
        for period, earlier in enumerate(reversed(history), 1):  # step 3
            if (np.abs(times - earlier) <= gap * earlier).all():
                if period == 1:
                    return Outcome(best, iteration, True)
                return Outcome(best, iteration, False, {"stopped": f"it cycles with period {period}"})
        history.append(times)
    return Outcome(best, iteration, False, {"stopped": "iteration limit"})


def _program(instance: SystemOptimum, own: Ints, times: Floats) -> Floats | None:
    """The inflows and vehicles of one destination's edges that minimise the vehicles, with v(k) = x(k − 1) Δt / C."""
    with CLOCK.paused():  # loaded only now, to keep it out of the start of every other method
        from scipy import sparse
        from scipy.optimize import linprog
    commodities, steps = instance.commodities, instance.clock.steps
    vertices, size = np.unique(commodities.tail[own]), steps * len(own)
    earlier, same = sparse.eye_array(size, k=-len(own)), sparse.eye_array(size)
    outflow = earlier @ sparse.diags_array((instance.clock.step / times[:, commodities.arc[own]]).ravel())
    out_of, into = (
        sparse.kron(sparse.eye_array(steps), sparse.csr_array(1.0 * (vertices[:, None] == ends[own])))
        for ends in (commodities.tail, commodities.head)
    )
    state, conservation = [-same, same - earlier + outflow], [out_of, -into @ outflow]  # of links, and at nodes
    rows = sparse.block_array([state, conservation])
    result = linprog(
        np.arange(2 * size) >= size, A_eq=rows, b_eq=np.append(np.zeros(size), instance.supply[:, vertices])
    )
    return result.x.reshape(2, steps, -1) if result.success else None


ITERATED_LP = Heuristic("iterated-lp", solve, gap=1e-6, models=("dynamic-system-optimum",))
