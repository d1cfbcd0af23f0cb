"""Brings the flows under their walls before a method starts, or proves that the trips do not fit.

A wall is the flow at which a volume-delay function, such as Davidson's, becomes infinite.
"""

from dataclasses import replace

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.basics.run import Run
from wardrop.certificates.static.certificate import optimality
from wardrop.graph.paths import Paths
from wardrop.network.sweeps import equilibrate
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.walls import eased, filled

_ROUNDS = 6  # of gradient projection on each eased case, which only has to start the next
_ROUGH = 1e-3  # a gap that is good enough for that
_EXCESS_LEFT = 0.01  # by the sweeps of a round
_SECONDS = 30.0  # for the linear program, where the sweeps leave it open whether the trips fit
_LEAST_SECONDS = 1.0  # it gets these even past the time limit
_NEARLY = 1 + 1e-6  # of a limit, which the sweeps approach from above
_QUICK_PROGRAM = 50_000  # flows by destination, of which a linear program takes some seconds


def paths_under_walls(instance: StaticInstance, run: Run, paths: Paths | None = None) -> Paths:
    """A rough equilibrium, by way of ever steeper tangents. Raises InfeasibleError if the trips are proved not to fit."""
    from wardrop.certificates.static.walls import Rooms

    instance.check_routes()
    flows = StaticFlows.on_paths(
        instance, instance.free_flow_paths() if paths is None else paths.scaled_to(instance.trips)
    )
    prices = np.zeros(instance.graph.arcs)
    if filled(instance, flows.arcs).max() >= 1 or paths is None:
        for share, easier in eased(replace(instance, dispersion=None)):
            if run.stopped or filled(instance, flows.arcs).max() <= share:
                break
            flows = _swept(replace(flows, instance=easier), run)
            if filled(instance, flows.arcs).max() <= share:
                break
            if not _fit(flows) and Rooms(flows).are_proved_too_small(prices := _congestion(flows)):
                break
    flows = replace(flows, instance=instance)
    logit = instance.logit
    if not _fit(flows) or (logit and logit.routes == "efficient" and logit.usable.sum() <= _QUICK_PROGRAM):
        refuse_if_overfull(flows, run, prices)
    assert flows.paths is not None
    return flows.paths


def refuse_if_overfull(flows: StaticFlows, run: Run, prices: Floats | None = None) -> None:
    """Raise InfeasibleError if a linear program, started from these flows, proves that no others fit."""
    from wardrop.certificates.static.walls import Rooms

    if not run.interrupted:
        seconds = float(np.clip(run.time_limit - run.seconds, _LEAST_SECONDS, _SECONDS))
        Rooms(flows).refuse_if_too_small(np.zeros(flows.arcs.shape[1]) if prices is None else prices, seconds)


def _fit(flows: StaticFlows) -> bool:
    """Flows that come within round-off of a wall leave the question open."""
    is_within_limits = (flows.volume <= flows.instance.limit * _NEARLY).all()
    return bool(is_within_limits and filled(flows.instance, flows.arcs).max() * _NEARLY < 1)


def _swept(flows: StaticFlows, run: Run) -> StaticFlows:
    for _ in range(_ROUNDS):
        flows = flows.without_empty_paths()
        found = optimality(flows, flows.least_prices)
        if run.stopped or found.error <= _ROUGH:
            break
        flows = StaticFlows.on_paths(
            flows.instance, *equilibrate(flows, flows.cheaper, _EXCESS_LEFT * found.excess.sum())
        )
    return flows


def _congestion(flows: StaticFlows) -> Floats:
    """What the overfull arcs cost above their free-flow cost. Where trips cannot fit, that grows into a proof."""
    instance = flows.instance
    added = (flows.prices - instance.prices(np.zeros(instance.shape))) / instance.delay_weights[:, None]
    return np.where(filled(instance, flows.arcs) * _NEARLY >= 1, np.maximum(added, 0.0), 0.0).max(axis=0)
