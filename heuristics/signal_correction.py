"""A heuristic for the dynamic user optimum with signals: Frank-Wolfe without them, and then a correction.

Frank-Wolfe runs on the time-expanded network. The correction scales each link's inflow by β1 and its outflow by β2 in
each cycle, so that red carries nothing, and the cycle keeps its objective and the vehicles on the link at its end. That
is done for a signal at the link's tail and for one at its head. Nothing in it keeps flow conserved at the nodes.
"""

from dataclasses import replace

import numpy as np

from wardrop.basics.checks import flag, one_of, whole
from wardrop.basics.frozen import Floats
from wardrop.basics.run import CLOCK, Outcome, Run
from wardrop.certificates.certificate import ratio
from wardrop.certificates.dynamic.conservation import imbalance
from wardrop.graph.paths import Paths
from wardrop.network.heuristic import Heuristic
from wardrop.problem.dynamic.commodities import by_route
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.dynamic.user_optimum import UserOptimum

INFLOW, OUTFLOW = 0, 1  # the rows of an array that holds both
ROUND_OFF = 1e-12  # of a cycle's objective
ROOT_GRID = np.append(0.0, np.geomspace(1e-6, 1e3, 400))  # of a cycle's flow, in steps of 5% to tell near roots apart


def solve(
    instance: UserOptimum,
    run: Run,
    gap: float,
    *,
    rounds: int = 8,
    iterations: int = 50,
    first: str = "tail",
    new_routes: bool = True,
) -> Outcome[DynamicFlows]:
    """Each of the `rounds` fixes the link times, and takes up to `iterations` steps of Frank-Wolfe.

    `first` is the end that is corrected first on a link with two signals. Without `new_routes`, trips keep to the few
    that are short at free flow.
    """
    rounds, iterations = whole("rounds", rounds), whole("iterations", iterations)
    first, new_routes = one_of("tail", "head")("first", first), flag("new_routes", new_routes)
    without_signals = replace(instance, signals=())
    routes, times, total = instance.first_routes, instance.free_flow_times, 0
    for round_ in range(1, rounds + 1):
        start = without_signals.all_or_nothing(routes, times)
        flows, steps = _frank_wolfe(start, run, gap, iterations, total, new_routes)
        assert flows.routes is not None
        routes = flows.routes
        total += steps
        averaged = times + (without_signals.link_times(flows.totals) - times) / round_
        is_settled = (without_signals.lags(averaged) == without_signals.lags(times)).all()
        if run.stopped or is_settled or len(without_signals.late_pairs(flows.commodities, averaged)):
            break
        times = averaged
    corrected, cycles, rootless = correct(instance, flows, first)
    made = imbalance(corrected)
    defects = {
        "cycles": cycles,
        "cycles_without_root": rootless,
        "vehicles_lost": -made[made < 0].sum(),
        "vehicles_made": made[made > 0].sum(),
    }
    return Outcome(corrected, total, not run.stopped, {"defects": defects})


def _frank_wolfe(
    flows: DynamicFlows, run: Run, gap: float, iterations: int, done: int, new_routes: bool
) -> tuple[DynamicFlows, int]:
    with CLOCK.paused():  # loaded only now, to keep it out of the start of every other method
        from scipy.optimize import minimize_scalar
    instance = flows.instance
    for iteration in range(iterations + 1):
        if new_routes:
            flows = _on_routes(flows, instance.with_cheaper_routes(flows))
        target = instance.all_or_nothing(flows.routes, flows.times, flows.slopes)
        now, change = np.array(flows.totals), np.array(target.totals) - np.array(flows.totals)
        excess = ratio(-np.vdot(flows.slopes, change), np.vdot(flows.slopes, now))
        run.record("signal-correction", done + iteration, excess, instance.objective(flows.totals))
        if excess <= gap or run.stopped or iteration == iterations:
            break
        step = minimize_scalar(_along, bounds=(0, 1), args=(instance, now, change)).x
        inflow = (1 - step) * flows.inflow + step * target.inflow
        outflow = (1 - step) * flows.outflow + step * target.outflow
        flows = flows.moving(inflow, outflow)
    return flows, iteration


def _on_routes(flows: DynamicFlows, routes: Paths) -> DynamicFlows:
    """The same flows on `routes`, in which each pair has its present routes first, and then any new ones."""
    assert flows.routes is not None
    if len(routes.flow) == len(flows.routes.flow):
        return flows
    old, new, pair = flows.commodities, by_route(routes), flows.routes.pair
    renumbered = np.arange(len(pair)) - flows.routes.first[pair] + routes.first[pair]
    edge_of = {key: edge for edge, key in enumerate(zip(new.owner.tolist(), new.arc.tolist(), strict=True))}
    edges = [edge_of[key] for key in zip(renumbered[old.owner].tolist(), old.arc.tolist(), strict=True)]
    moved = np.zeros((2, len(flows.inflow), len(new.arc)))
    moved[:, :, edges] = flows.inflow, flows.outflow
    return replace(flows, commodities=new, routes=routes).moving(*moved)


def _along(step: float, instance: UserOptimum, now: Floats, change: Floats) -> float:
    return instance.objective(Totals(*(now + step * change)))


def correct(instance: UserOptimum, flows: DynamicFlows, first: str) -> tuple[DynamicFlows, int, int]:
    """The corrected flows, the number of cycles that had flow in red, and how many of those had no positive root."""
    on_edges, roots = np.array([flows.inflow, flows.outflow]), []
    tails = [(INFLOW, signal, link) for signal in instance.signals for link in signal.entered]
    heads = [(OUTFLOW, signal, link) for signal in instance.signals for link in signal.left]
    for side, signal, link in tails + heads if first == "tail" else heads + tails:
        own = np.flatnonzero(flows.commodities.arc == link)
        for cycle in np.unique(signal.cycle):
            steps, totals = np.flatnonzero(signal.cycle == cycle), on_edges[:, :, own].sum(axis=2)
            passes = np.ones((2, len(steps)))
            passes[side] = signal.green[steps]
            if (totals[:, steps] * (1 - passes)).any():
                before = float((totals[INFLOW] - totals[OUTFLOW])[: steps[0]].sum())
                betas, has_root = scalings(instance, link, before, totals[:, steps], totals[:, steps] * passes)
                on_edges[np.ix_(np.arange(2), steps, own)] *= (betas[:, None] * passes)[..., None]
                roots.append(has_root)
    return replace(flows, instance=instance).moving(*on_edges), len(roots), roots.count(False)


def scalings(instance: UserOptimum, link: int, before: float, old: Floats, green: Floats) -> tuple[Floats, bool]:
    """β1 and β2 on the `green` part of a cycle's `old` inflows and outflows, and whether they solve both equations.

    The closing state ties one to the other, which leaves a search along a line, from as near to β = 1 as it allows.
    Without a root they keep the closing state if they can, and come as near to the objective as that leaves them.
    """
    from scipy.optimize import brentq

    def objective(u: Floats, v: Floats) -> Floats:
        return instance.step_costs(u, v, before + np.cumsum(u - v, axis=-1) - (u - v), link).sum(axis=-1)

    entering, leaving = green.sum(axis=1)
    gain = old[INFLOW].sum() - old[OUTFLOW].sum()
    wanted = objective(*old)

    def betas(through: Floats | float) -> Floats:
        """When `through` vehicles pass beyond what the closing state calls for."""
        return np.array(
            [(through + max(gain, 0)) / (entering or np.inf), (through + max(-gain, 0)) / (leaving or np.inf)]
        )

    def miss(through: Floats | float) -> Floats:
        return objective(*(beta[..., None] * flow for beta, flow in zip(betas(through), green, strict=True))) - wanted

    if not (entering > 0 and leaving > 0):
        is_kept = (gain <= 0 or entering > 0) and (gain >= 0 or leaving > 0)
        return betas(0.0), bool(is_kept and abs(miss(0.0)) <= ROUND_OFF * wanted)
    grid = old.sum() * ROOT_GRID
    misses = miss(grid)
    crossings = np.flatnonzero((misses[:-1] < 0) != (misses[1:] < 0))
    if not len(crossings):
        return betas(grid[np.abs(misses).argmin()]), False
    nearest = crossings[np.abs(grid[crossings] - old.sum(axis=1).min()).argmin()]
    return betas(brentq(miss, grid[nearest], grid[nearest + 1], xtol=1e-15)), True


# The exact solve takes only link times from its warm start, and finds its own routes.
SIGNAL_CORRECTION = Heuristic(
    "signal-correction", solve, models=("dynamic-user-optimum",), warm_start={"new_routes": False}
)
