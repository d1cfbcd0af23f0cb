"""How far flows that are told apart by destination are from an equilibrium, which their programs do not seek."""

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import ratio
from wardrop.problem.dynamic.commodities import CommodityGraph
from wardrop.problem.dynamic.flows import DynamicFlows

_SETTLED = 1e-13  # of a least time


def equilibrium_gaps(flows: DynamicFlows) -> dict[str, float]:
    """The time that vehicles lose by entering a link that is on no quickest route, over all their time on links.

    Instantaneous routes add up the link times of that step. Experienced ones take each link's time on reaching it.
    """
    clock, commodities = flows.instance.clock, flows.commodities
    times = np.ascontiguousarray(clock.at_ends(flows.instance.travel_times(flows.totals))[:, commodities.arc])
    inflow = np.maximum(clock.by_step(flows.inflow), 0.0)
    lags = {"instantaneous_gap": np.zeros(times.shape), "experienced_gap": times / clock.step}
    total = float((inflow * times).sum())
    return {name: ratio(float((inflow * _detours(commodities, times, lag)).sum()), total) for name, lag in lags.items()}


@compiled
def _detours(commodities: CommodityGraph, times: Floats, lags: Floats) -> Floats:
    """By how much the quickest way over each edge is slower than the quickest from its tail, as [step, edge].

    A way goes on `lags` steps later, with the least times interpolated between steps and constant after the horizon.
    """
    head, first, last = commodities.head, commodities.first, len(times) - 1
    least, through = np.zeros((len(times), len(first))), np.zeros(times.shape)
    for k in range(last, -1, -1):
        for vertex in range(len(first) - 1):
            least[k, vertex] = np.inf
        for _ in range(len(first)):
            is_settled = True
            for vertex in range(len(first) - 1):
                for edge in range(first[vertex], first[vertex + 1]):
                    arrival = k + lags[k, edge] if 0 <= lags[k, edge] < last - k else float(last)
                    before = int(arrival)
                    onward, part = least[before, head[edge]], arrival - before
                    if part > 0:
                        onward = (1 - part) * onward + part * least[before + 1, head[edge]]
                    through[k, edge] = times[k, edge] + onward
                    if 0 <= through[k, edge] < least[k, vertex] * (1 - _SETTLED):
                        least[k, vertex], is_settled = through[k, edge], False
            if is_settled:
                break
        for vertex in range(len(first) - 1):
            for edge in range(first[vertex], first[vertex + 1]):
                through[k, edge] = max(through[k, edge] - least[k, vertex], 0.0)
    return through
