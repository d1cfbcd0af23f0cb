"""From a static problem's tables to its arrays, with the checks that span rows and tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wardrop.basics.errors import InfeasibleError, counted
from wardrop.basics.frozen import Flags, Floats
from wardrop.graph.graph import Graph
from wardrop.graph.junctions import Turns, expand
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem import costs
from wardrop.problem.delay.named import Named
from wardrop.problem.delay.vetting import vetted
from wardrop.problem.logit.choice import Dispersion
from wardrop.problem.logit.refusals import check_combination
from wardrop.problem.named import NamedGraph, network_of
from wardrop.problem.reading import warn
from wardrop.problem.settings import Settings
from wardrop.problem.static.cost_tables import mode_vdf
from wardrop.problem.static.demand_table import trips_of
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.modes import modes_of, weights_of
from wardrop.problem.table import Table


def assemble(tables: Mapping[str, Table], settings: Settings, named: Named | None) -> StaticInstance:
    network, modes = network_of(tables), modes_of(tables, settings)
    trips = trips_of(tables["demand"], network, modes, settings)
    has_trips = np.isin(np.arange(network.graph.nodes), np.append(trips.pairs.origin, trips.pairs.destination))
    graph, turns = _expanded(tables, network, has_trips)
    vdf, closed, numbers, fixed_costs = mode_vdf(tables, network, modes, turns, named.tables if named else {})
    weights, rises = weights_of(tables.get("weights"), modes, network, turns), costs.rises(vdf)
    reach = np.einsum("jia,i->ja", weights, np.bincount(trips.pairs.mode, trips.trips, len(modes.ids)))
    formulas = named.placed(numbers, modes.time_factor) if named else None
    if formulas:
        rises.flat[formulas.place] = formulas.alone(reach.flat[formulas.place]) != formulas.at_zero
    limit, doubt = _limits(tables["links"], np.any(rises, axis=0), settings.capacity_limit), ""
    if named and formulas:
        origins = [named.origins[number] for number in numbers.flat[formulas.place].tolist()]
        with np.errstate(invalid="ignore"):
            most = np.nan_to_num(limit * (weights / modes.pce[:, None]).max(axis=1), nan=0.0, posinf=np.inf)
        formulas, doubt = vetted(formulas, origins, reach, most, settings.system_optimum)
    instance = StaticInstance(
        **{**vars(network), "graph": graph},
        link_columns=_numeric_columns(tables["links"]),
        turns=turns,
        modes=modes,
        vdf=vdf,
        formulas=formulas,
        doubt=doubt,
        fixed_costs=fixed_costs,
        weights=weights,
        closed=closed | (limit == 0),
        limit=np.where(limit == 0, np.inf, limit),
        capacity_limit=np.inf if "limit" in tables["links"] else settings.capacity_limit,
        pairs=trips.pairs,
        trips=trips.trips,
        elasticity=trips.elasticity,
        demand_slope=trips.slope,
        unassigned={"intrazonal_trips": trips.intrazonal},
        system_optimum=settings.system_optimum,
        dispersion=None if settings.logit is None else Dispersion(settings.logit, settings.routes or "all"),
    )
    if instance.dispersion:
        check_combination(instance.features)
    return _without_unroutable(instance) if settings.drop_unroutable else instance


def _numeric_columns(links: Table) -> dict[str, Floats]:
    """Those that were read, and then the user's own."""
    columns = {name: links.numbers(name) for name in links.frame.select_dtypes("number")}
    if links.own is not None:
        for name, cells in links.own.select_dtypes(["number", "bool"]).items():
            if name not in ("link", "from_node", "to_node"):
                columns.setdefault(str(name), cells.to_numpy(dtype=float, na_value=np.nan))
    return columns


def _expanded(tables: Mapping[str, Table], network: NamedGraph, has_trips: Flags) -> tuple[Graph, Turns]:
    """The junctions are the nodes that a turn is listed at, and those marked `expand`."""
    graph, listed = network.graph, Turns(np.empty(0, dtype=int), np.empty(0, dtype=int))
    junction = np.zeros(graph.nodes, dtype=bool)
    zone = "is a zone that traffic may not pass, so it has no turns. Set its through to true, or remove this."
    if (nodes := tables.get("nodes")) is not None:
        marked = nodes.select(nodes.numbers("expand", 0.0) == 1)
        junction[place := network.nodes_in(marked, "node")] = True
        marked.refuse(~graph.through[place], f"this node {zone}")
    if (turns := tables.get("turns")) is not None:
        listed = Turns(network.links_in(turns, "from_link"), network.links_in(turns, "to_link"))
        turns.refuse(
            graph.head[listed.before] != graph.tail[listed.after],
            lambda row: (
                f"link {network.name_link(listed.before[row])} does not lead into link "
                f"{network.name_link(listed.after[row])}. Correct one of them."
            ),
        )
        turns.refuse(~graph.through[graph.head[listed.before]], f"the node between these links {zone}")
        junction[graph.head[listed.before]] = True
    return expand(graph, junction, has_trips, listed)


def _limits(links: Table, rises: Flags, factor: float) -> Floats:
    """The lesser of a link's own limit and factor × capacity, which spares the links of constant cost."""
    limit, rises_on_link = np.full(len(rises), np.inf), rises[: len(links)]
    limit[: len(links)] = links.numbers("limit", np.inf)
    if np.isfinite(factor):
        capacity = links.numbers("capacity")
        links.refuse(
            rises_on_link & np.isnan(capacity), "capacity is missing, and capacity_limit needs it. Fill it in."
        )
        limit[: len(links)] = np.minimum(limit[: len(links)], np.where(rises_on_link, factor * capacity, np.inf))
    return limit


def _without_unroutable(instance: StaticInstance) -> StaticInstance:
    kept = np.isfinite(least_costs(instance.graph, instance.pairs, instance.barred(instance.vdf[..., costs.FREE_FLOW])))
    if not kept.any():
        raise InfeasibleError("None of the trips has a route. Check the directions of the links, and the zones.")
    if dropped := float(instance.trips[~kept].sum()):
        lost = f"{counted(dropped, 'trip')} of {counted((~kept).sum(), 'O-D pair')}"
        warn("%s %s left out.", lost, "has no route, and is" if dropped == 1 else "have no route, and are")
    return replace(
        instance,
        pairs=instance.pairs.select(kept),
        trips=instance.trips[kept],
        elasticity=instance.elasticity[kept],
        demand_slope=instance.demand_slope[kept],
        unassigned={**instance.unassigned, "dropped_trips": dropped},
    )
