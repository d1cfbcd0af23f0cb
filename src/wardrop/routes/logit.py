"""The route flows of logit choice, which follow from the prices."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import make_pairs
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.logit.choice import make_logit
from wardrop.problem.logit.loading import Loading
from wardrop.problem.static.flows import StaticFlows

_DESTINATIONS_AT_ONCE = 64  # each takes several arrays as long as the arcs


def logit_averages(flows: StaticFlows, mode: int, zones: Ints, values: Floats) -> tuple[Floats, Floats]:
    """As `zone_averages`."""
    instance, count = flows.instance, len(zones)
    assert instance.dispersion is not None
    origins, destinations = np.divmod(np.arange(count**2), count)
    pairs = make_pairs(np.full(count**2, mode), np.asarray(zones)[origins], np.asarray(zones)[destinations])
    free_flow = instance.barred(instance.prices(np.zeros(instance.shape)))
    is_apart = pairs.origin != pairs.destination
    has_route = is_apart & np.isfinite(least_costs(instance.graph, pairs, free_flow))
    found = np.tile(np.where(is_apart, np.inf, 0.0), (1 + len(values), 1))
    for begin in range(0, count, _DESTINATIONS_AT_ONCE):
        chosen = np.flatnonzero(has_route & (destinations >= begin) & (destinations < begin + _DESTINATIONS_AT_ONCE))
        if not len(chosen):
            continue
        logit = make_logit(
            instance.dispersion, instance.graph, instance.turns, pairs.select(chosen), np.ones(len(chosen)), free_flow
        )
        loading = Loading(logit, flows.prices)
        found[0, chosen] = loading.expected_costs
        for k, value in enumerate(values, 1):
            found[k, chosen] = logit.of_pairs(loading.expected_sums(np.broadcast_to(value, instance.shape)))
    return found[0].reshape(count, count), found[1:].reshape(len(values), count, count)


def logit_selection(flows: StaticFlows, links: Ints, match: str) -> tuple[Floats, Floats, Floats]:
    """The trips of each pair that use any or all of these links, their flows, and the flows of all trips.

    A route may pass a link again and again. So the trips are counted by inclusion and exclusion of those that avoid links.
    """
    logit = flows.instance.logit
    assert logit is not None
    whole = Loading(logit, flows.prices)
    subsets = (list(subset) for size in range(1, len(links) + 1) for subset in combinations(links, size))
    terms = [(-1, list(links))] if match == "any" else [((-1) ** len(subset), subset) for subset in subsets]
    pairs, arcs = flows.trips.copy(), whole.arcs.copy()
    for sign, avoided in terms:
        costs = whole.costs.copy()
        costs[:, avoided] = np.inf
        trips = flows.trips * np.exp(logit.theta * (whole.expected_costs - Loading(logit, costs).expected_costs))
        starting = np.zeros(logit.starting.shape)
        np.add.at(starting, (logit.row_of_pair, logit.origin_of_pair), trips)
        pairs += sign * trips
        arcs += sign * Loading(replace(logit, starting=starting), costs).arcs
    return np.maximum(pairs, 0.0), np.maximum(arcs, 0.0), whole.arcs
