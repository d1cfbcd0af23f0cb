"""From the tables of a dynamic equilibrium to its arrays."""

from collections.abc import Mapping

import numpy as np

from wardrop.basics.errors import some
from wardrop.basics.frozen import Floats
from wardrop.problem.dynamic import demand
from wardrop.problem.dynamic.assemble import MAX_CELLS, refuse_parts_of_other_models, routable_trips
from wardrop.problem.dynamic.clock import Clock, clock_of
from wardrop.problem.dynamic.signal_plans import warn_of_long_cycles
from wardrop.problem.named import network_of
from wardrop.problem.queues.greens import greens_of
from wardrop.problem.queues.instance import QueueInstance, Roads
from wardrop.problem.reading import warn
from wardrop.problem.schema import POLYNOMIAL
from wardrop.problem.settings import Settings
from wardrop.problem.table import Table

_UNUSED = ("b", "power", *POLYNOMIAL, "storage", "inflow_factor", "outflow_factor")


def assemble(tables: Mapping[str, Table], settings: Settings) -> QueueInstance:
    refuse_parts_of_other_models(tables, settings)
    links, network = tables["links"], network_of(tables)
    rows = demand.chosen_rows(tables["demand"], settings)
    pairs = len(rows.frame.drop_duplicates(["origin", "destination"]))
    clock = clock_of(settings, MAX_CELLS / max(len(links) * rows.frame["destination"].nunique(), pairs, 1))
    free_flow, capacity = _times_and_capacities(links, clock)
    roads = Roads(free_flow, capacity, greens_of(tables.get("signals"), network, settings.horizon))
    trips = routable_trips(demand.entering(rows, network, clock, settings), network, np.isinf(free_flow), settings)
    _warn_of_unused_columns(links, settings)
    warn_of_long_cycles(tables.get("signals"), clock)
    if (signals := tables.get("signals")) is not None:
        node = network.nodes_in(signals, "node")
        if len(at_origins := np.flatnonzero(np.isin(node, trips["pairs"].origin))):
            warn(
                "%s: trips start at node %s, whose signal stops only the links into it. To hold those trips at red too, "
                "start them on a link that leads to the node.",
                signals.where(int(at_origins[0])),
                some(map(str, network.node_ids[node[at_origins]]), len(at_origins)),
            )
    return QueueInstance(**vars(network), clock=clock, roads=roads, route_choice=settings.route_choice, **trips)


def _times_and_capacities(links: Table, clock: Clock) -> tuple[Floats, Floats]:
    time, capacity = links.numbers("free_flow_time"), links.numbers("capacity", np.inf)
    links.refuse(np.isnan(time), "this model needs each link's free_flow_time. Give it, with 0 for no time at all.")
    if "capacity" not in links:
        warn("%s: there is no column capacity, so queues form only at red. Add the saturation flows.", links.source)
    if (closed := np.isinf(time) | (capacity == 0)).any():
        place = links.where(int(closed.argmax()))
        warn("%s: this link is closed (infinite time, or no capacity). Closed links in all: %d.", place, closed.sum())
    return np.where(closed, np.inf, time), np.where(closed, np.inf, capacity / clock.hour)


def _warn_of_unused_columns(links: Table, settings: Settings) -> None:
    if unused := [name for name in _UNUSED if links.numbers(name, 0.0).any()]:
        warn(
            "%s: the %s model does not use the %s %s. A link takes its free_flow_time, and then waits in a queue that "
            "takes no room and lets out its capacity. Remove what is not used, or choose another --model.",
            links.source,
            settings.model,
            "column" if len(unused) == 1 else "columns",
            ", ".join(unused),
        )
