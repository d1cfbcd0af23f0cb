"""Puts on its bound what an interior point leaves just inside it. The certificate decides whether that is better."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wardrop.basics.frozen import Flags, Floats
from wardrop.certificates.static.certificate import idle_delays, off_demand_curves
from wardrop.certificates.static.pair_gaps import pair_gaps
from wardrop.graph.paths import Paths
from wardrop.problem.static.flows import StaticFlows

_TRACE = 1e-7  # of the largest flow: about the square root of the last barrier, which is what a tie is left with
_FLAT_TRACE = 0.05  # of a pair's trips, for a tie on a volume-delay function that starts as flat as BPR's
_KEPT_BITS = 47  # of the 53 of a flow
_WRONG = 1e-11  # an error well inside the certificate's tolerance, and well above round-off


def without_residue(flows: StaticFlows) -> Iterator[StaticFlows]:
    """The flows without the barrier's traces, and then also without what it leaves on flat ties.

    A trace is nothing to a link, but it can be all the trips of a small pair.
    """
    return (replace(cleared, shares=flows.shares) for cleared in _cleared(flows))


def _cleared(flows: StaticFlows) -> Iterator[StaticFlows]:
    instance, delays = flows.instance, flows.queues.copy()
    if instance.has_limits:
        delays[instance.limited[idle_delays(flows) > _WRONG]] = 0.0
        flows = replace(flows, delays=delays)
    assert flows.paths is not None
    paths = flows.paths.merged(np.ones(len(flows.paths.flow), dtype=bool), pair_gaps(flows).cheaper)
    gaps, trace = pair_gaps(replace(flows, paths=paths)), _TRACE * float(flows.arcs.max())
    trips = _trips_without_traces(flows, trace)
    is_trace = (gaps.excess > _WRONG) & (gaps.gap > _WRONG)[paths.pair] & (paths.flow <= trace)
    yield StaticFlows.on_paths(instance, _moved_to_shortest(paths, is_trace, gaps.excess, trips), delays)
    is_flat_tie = (gaps.excess > 0) & (paths.flow > 0) & (paths.flow <= _FLAT_TRACE * trips[paths.pair])
    if is_flat_tie.any():
        yield StaticFlows.on_paths(
            instance, _moved_to_shortest(paths, is_trace | is_flat_tie, gaps.excess, trips), delays
        )
    if flows.edit:  # under a very large weight, as in 1e9 abs(x − y), even a flow's last bit counts
        fraction, exponent = np.frexp(flows.paths.flow)
        rounded = np.ldexp(np.round(np.ldexp(fraction, _KEPT_BITS)), exponent - _KEPT_BITS)
        yield StaticFlows.on_paths(instance, flows.paths.with_flow(rounded).scaled_to(flows.trips), delays)


def _trips_without_traces(flows: StaticFlows, trace: float) -> Floats:
    """A pair that makes a mere trace of trips makes just those that its demand curve gives."""
    if not flows.instance.is_elastic:
        return flows.trips
    wanted = flows.instance.demand.at(flows.least_prices)
    is_trace = (np.maximum(flows.trips, wanted) <= trace) & (off_demand_curves(flows, flows.least_prices) > _WRONG)
    return np.where(is_trace, wanted, flows.trips)


def _moved_to_shortest(paths: Paths, leaving: Flags, excess: Floats, trips: Floats) -> Paths:
    shortest = np.lexsort((excess, paths.pair))[paths.first[:-1]]
    flow = np.where(leaving, 0.0, paths.flow)
    flow[shortest] += np.bincount(paths.pair, paths.flow - flow, len(shortest))
    flow[shortest[paths.pair_flows() == 0]] = 1.0  # only the shares count
    return paths.with_flow(flow).scaled_to(trips)
