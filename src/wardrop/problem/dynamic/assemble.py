"""From a dynamic problem's tables to its arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wardrop.basics.errors import InfeasibleError, InputError, some
from wardrop.basics.frozen import Flags, Floats
from wardrop.graph.graph import make_pairs
from wardrop.graph.shortest_paths import least_costs
from wardrop.problem.costs import FREE_FLOW
from wardrop.problem.dynamic import curves, demand
from wardrop.problem.dynamic.clock import Clock, clock_of
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.problem.dynamic.signal_plans import green_shares, open_steps, signals_of
from wardrop.problem.dynamic.system_optimum import SystemOptimum
from wardrop.problem.dynamic.user_optimum import UserOptimum
from wardrop.problem.dynamic.waiting import with_waiting_links
from wardrop.problem.named import NamedGraph, network_of
from wardrop.problem.reading import warn
from wardrop.problem.settings import EQUILIBRIUM, Settings
from wardrop.problem.static.cost_tables import DelayFunctions, open_vdf
from wardrop.problem.table import Table

MAX_CELLS = 20_000_000  # steps × links × destinations, or steps × pairs
_STATIC = ("system_optimum", "capacity_limit", "elasticity", "toll_factor", "distance_factor")
_STATIC_COLUMNS = {"links": ("limit",), "demand": ("mode", "elasticity", "slope"), "nodes": ("expand",)}
_ROUND_OFF = 1e-12  # of a step


def assemble(tables: Mapping[str, Table], settings: Settings) -> DynamicInstance:
    refuse_parts_of_other_models(tables, settings)
    links, network = tables["links"], network_of(tables)
    rows = demand.chosen_rows(tables["demand"], settings)
    destinations = rows.frame["destination"].unique()
    if settings.model == Control.family and len(destinations) > 1:
        raise InputError(
            f"{rows.source}: the {settings.model} model takes one destination, and these trips go to "
            f"{some(destinations, len(destinations))}. Choose one, as with --destinations {destinations[0]}."
        )
    pairs = len(rows.frame.drop_duplicates(["origin", "destination"]))
    clock = clock_of(settings, MAX_CELLS / max(len(links) * len(destinations), pairs, 1))
    vdf = _vdf(links, clock, settings.model)
    shared = {**vars(network), "clock": clock, "vdf": vdf.rows, "closed": vdf.closed}
    shared["initial"] = links.numbers("initial", 0.0)
    shared |= routable_trips(demand.entering(rows, network, clock, settings), network, vdf.closed, settings)
    if settings.model == Control.family:
        service, storage = curves.exit_functions(links, vdf, clock)
        return Control(**shared, service=service, storage=storage)
    if settings.model == SystemOptimum.family:
        _refuse_long_step(links, network, vdf, clock)
        instance = SystemOptimum(**shared, room=curves.room_for_capacity(links))
        return with_waiting_links(instance) if settings.wait_at_origin else instance
    signals = signals_of(tables.get("signals"), network, clock)
    factors: dict[str, Any] = {
        name: links.numbers(name, 0.0) / clock.step**2 for name in ("inflow_factor", "outflow_factor")
    }
    factors |= curves.queues_of(links, vdf, clock, green_shares(signals, len(links)))._asdict()
    return UserOptimum(**_held_at_red(shared, open_steps(signals, clock, len(links))[0]), **factors, signals=signals)


def refuse_parts_of_other_models(tables: Mapping[str, Table], settings: Settings) -> None:
    """Nothing that would change the answer is passed over in silence."""
    model, defaults = settings.model, Settings()
    columns = {**_STATIC_COLUMNS, "links": ("limit",) if model == Control.family else ("limit", "initial")}
    parts = [f"setting {name}" for name in _STATIC if getattr(settings, name) != getattr(defaults, name)]
    if settings.collocation > 1 and model != Control.family:
        parts.append("setting collocation")
    if settings.route_choice != defaults.route_choice and model != EQUILIBRIUM:
        parts.append("setting route_choice")
    own = ["links", "demand", "nodes"]
    if model in (UserOptimum.family, EQUILIBRIUM):
        own.append("signals")
    parts += [f"table {name}" for name in tables if name not in own]
    for name, table in tables.items():
        parts += [
            f"column {c} of {table.source}"
            for c in columns.get(name, ())
            if c in table and table.frame[c].notna().any()
        ]
    if parts:
        raise InputError(f"The {model} model does not take the {parts[0]}. Leave it out, or choose another --model.")


def _vdf(links: Table, clock: Clock, model: str) -> DelayFunctions:
    if model == Control.family:
        return open_vdf(links)
    return curves.vdf_in_vehicles(links, clock, curves.room_for_capacity(links) if model == SystemOptimum.family else 1)


def routable_trips(found: demand.Entering, network: NamedGraph, closed: Flags, settings: Settings) -> dict[str, Any]:
    pairs, rates, unassigned = found.pairs, found.rates, {"intrazonal_trips": found.intrazonal}
    if settings.drop_unroutable:
        kept = np.isfinite(least_costs(network.graph, pairs, np.where(closed, np.inf, 1.0)[None]))
        if not kept.any():
            raise InfeasibleError("None of the trips has a route. Check the directions of the links, and the zones.")
        unassigned["dropped_trips"] = float(rates[:, ~kept].sum()) / settings.collocation
        pairs, rates = make_pairs(*(ends[kept] for ends in pairs[:3])), rates[:, kept]
    return {"pairs": pairs, "entering": rates, "unassigned": unassigned}


def _refuse_long_step(links: Table, network: NamedGraph, vdf: DelayFunctions, clock: Clock) -> None:
    times = np.where(vdf.closed, np.inf, vdf.rows[:, FREE_FLOW])
    if (least := times[link := int(times.argmin())]) < clock.step * (1 - _ROUND_OFF):
        remedy = f"The largest step that works is {least:.12g}." if least else "No step works: give it a time above 0."
        raise InputError(
            f"{links.where(link)}: the step of {clock.step:g} is longer than the free-flow time of link "
            f"{network.name_link(link)}, so more would leave it than are on it. {remedy}"
        )


def _held_at_red(shared: dict[str, Any], may_enter: Floats) -> dict[str, Any]:
    """Trips that would start at a node in red wait there for green."""
    graph, origin, rates = shared["graph"], shared["pairs"].origin, shared["entering"].copy()
    is_red = np.zeros((len(rates), graph.nodes), dtype=bool)
    is_red[:, graph.tail] = ~may_enter
    if not (held := float(rates[is_red[:, origin]].sum())):
        return shared
    for step in range(len(rates) - 1):
        rates[step + 1] += rates[step] * is_red[step, origin]
        rates[step] *= ~is_red[step, origin]
    warn("%.6g trips would start at a node in red. They wait there until it is green.", held)
    return {**shared, "entering": rates, "unassigned": {**shared["unassigned"], "trips_held_at_origin": held}}
