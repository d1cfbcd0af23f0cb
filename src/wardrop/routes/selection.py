"""The traffic that uses some links, traced along the most likely routes."""

from typing import Any, NamedTuple

import numpy as np
from pandas.api.types import is_list_like

from wardrop.basics.compiled import compiled
from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.routes.bushes import Bush, edge_flows
from wardrop.routes.likely import likely_routes
from wardrop.routes.logit import logit_selection
from wardrop.routes.merges import arc_keys
from wardrop.routes.proportionality import disproportion, segment_flows

_MOST_FOR_LOGIT = 10  # links that a trip must all use. Each doubles the number of loadings


class Traced(NamedTuple):
    """The selected trips of each pair, and their flows as [mode, arc]. `loaded` are those of all the routes."""

    pairs: Floats
    arcs: Floats
    loaded: Floats
    disproportion: float | None


def chosen_links(instance: Any, ids: Any, match: str) -> Ints:
    """The positions of one link or several, each once. Refuses whatever `traced` cannot take."""
    if not isinstance(instance, StaticInstance):
        raise InputError("Select-link analysis is for the static models only, and this case is dynamic.")
    if match not in ("any", "all"):
        raise InputError(f"The links cannot be matched by '{match}'. Choose any or all.")
    names = list(dict.fromkeys(map(instance.link_text, ids if is_list_like(ids) else [ids])))
    if not names:
        raise InputError("No link is selected. Give a link's id, or a list of them.")
    if missing := [f"'{name}'" for name in names if name not in instance.link_numbers]:
        known = some(instance.link_numbers, len(instance.link_numbers), 3)
        raise InputError(
            f"There is no link {some(missing, len(missing))}. Select links by their ids in the column link: {known}."
        )
    if instance.dispersion and match == "all" and len(names) > _MOST_FOR_LOGIT:
        raise InputError(f"With logit choice, at most {_MOST_FOR_LOGIT} links can all be matched. Select fewer.")
    return np.array([instance.link_numbers[name] for name in names])


def traced(flows: StaticFlows, links: Ints, match: str) -> Traced:
    """The trips whose route has any of these links, or all of them. Each trip counts once."""
    if flows.instance.dispersion:
        return Traced(*logit_selection(flows, links, match), None)
    modes, arcs = flows.arcs.shape
    is_chosen, needed, keys = np.isin(np.arange(arcs + 1), links), len(links) if match == "all" else 1, arc_keys(arcs)
    pairs, selected, loaded = np.zeros(len(flows.trips)), np.zeros((modes, arcs + 1)), np.zeros((modes, arcs + 1))
    worst = 0.0
    for mode in range(modes):
        routes, segments = likely_routes(flows, mode), []
        for origin, (bush, ending) in zip(routes.origins.values(), routes.loaded(), strict=True):
            share = routes.shares(bush)
            flow = edge_flows(bush.first, bush.tail, share, ending)
            loaded[mode] += np.bincount(bush.arc, flow, arcs + 1)
            segments.append(segment_flows(bush, flow, keys))
            matching = _trace(bush, share, ending, is_chosen, needed, selected[mode])
            pairs[origin.pairs] = origin.trips * matching[bush.place[origin.destinations]]
        worst = max(worst, disproportion(segments))
    return Traced(pairs, selected[:, :arcs], loaded[:, :arcs], worst)


@compiled
def _trace(bush: Bush, share: Floats, ending: Floats, is_chosen: Flags, needed: int, selected: Floats) -> Floats:
    """Returns the share of the trips to each node that use `needed` chosen arcs, and adds their flows to `selected`.

    `before[node, n]` is the share of the routes to a node with at least n chosen arcs. `lacking[node, n]` are the trips
    through it that the rest of their route leaves n short.
    """
    first, tail, arc, _ = bush
    before, lacking = np.zeros((len(ending), needed + 1)), np.zeros((len(ending), needed + 1))
    before[0, 0] = 1.0
    for node in range(len(ending)):
        lacking[node, needed] = ending[node]
        for edge in range(first[node], first[node + 1]):
            for n in range(needed + 1):
                before[node, n] += share[edge] * before[tail[edge], max(n - is_chosen[arc[edge]], 0)]
    for node in range(len(ending) - 1, 0, -1):
        for edge in range(first[node], first[node + 1]):
            for n in range(needed + 1):
                flow, left = share[edge] * lacking[node, n], max(n - is_chosen[arc[edge]], 0)
                lacking[tail[edge], left] += flow
                selected[arc[edge]] += flow * before[tail[edge], left]
    return before[:, needed]
