"""Dynamic flows that come from outside: read, judged, and measured against a reference."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.dynamic.certificate import certify
from wardrop.formats import flow_file
from wardrop.formats.flow_file import LINK_KEYS, rounding_of
from wardrop.graph.paths import Paths, collect
from wardrop.problem.dynamic.commodities import CommodityGraph, by_route
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.problem.dynamic.user_optimum import UserOptimum
from wardrop.problem.headers import Column
from wardrop.problem.named import as_text
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.table import Table
from wardrop.verification.edits import edit_details, excused_by_rounding
from wardrop.verification.rounding import charged_for_rounding
from wardrop.verification.steps import STEP, errors_by_step, numbered, pairs_in

_FLOWS = (
    *LINK_KEYS, STEP, *(Column(name, "number", True) for name in ("inflow", "outflow")), Column("vehicles", "number"),
    Column("destination", "id"), Column("route", "id"), Column("point", "amount"),
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class Given(DynamicFlows):
    """Flows from outside. Those that `may_be_rounded` get room for that."""

    may_be_rounded: bool


def start(instance: DynamicInstance, tables: Mapping[str, object]) -> DynamicFlows:
    return read(instance, tables, None)


def check(instance: DynamicInstance, tables: Mapping[str, object]) -> None:
    """Refuse tables that cannot be read."""
    read(instance, tables, None)


def read(
    instance: DynamicInstance, tables: Mapping[str, object], reference: DynamicFlows | None, may_be_rounded: bool = True
) -> Given:
    """From the table `flows`, or else `links`. A row that is left out is empty, and vehicles follow from the flows."""
    clock, links = instance.clock, flow_file.links_of(instance)
    table = flow_file.read_flows(tables.get("flows", tables["links"]), _FLOWS, links)
    table.refuse_repeats("link", "step", "destination", "route", "point")
    point = numbered(table, "step", clock.steps) * clock.stages
    if clock.stages > 1:
        point += numbered(_having(table, "point"), "point", clock.stages)
    routes, commodities, owner = _owners(instance, tables, table)
    known = pd.MultiIndex.from_arrays([commodities.arc, commodities.owner])
    edge = known.get_indexer(pd.MultiIndex.from_arrays([instance.links_in(table), owner]))
    names = ("inflow", "outflow", "vehicles")
    values = np.array([table.numbers(name, 0.0) for name in names])
    table.refuse(
        (edge < 0) & values.any(axis=0),
        "this link is on no way of these vehicles to their destination. Check the case.",
    )
    arrays = np.zeros((len(names), clock.points, len(commodities.arc)))
    arrays[:, point[edge >= 0], edge[edge >= 0]] = values[:, edge >= 0]
    inflow, outflow, vehicles = arrays
    if "vehicles" not in table:
        net = clock.by_step(inflow - outflow)
        vehicles = clock.integral(inflow - outflow, instance.initial[commodities.arc] + np.cumsum(net, axis=0) - net)
    flows = Given(instance, commodities, inflow, outflow, vehicles, routes=routes, may_be_rounded=may_be_rounded)
    return flows if routes is None else replace(flows, times=_times(flows, tables["links"]))


def _having(table: Table, column: str) -> Table:
    if column not in table:
        raise InputError(
            f"{table.source}: this model's flows are judged by {column}. Add that column, as flows.csv of a result has it."
        )
    table.refuse(table.frame[column].isna().to_numpy(), f"{column} is missing. Fill it in.")
    return table


def _owners(
    instance: DynamicInstance, tables: Mapping[str, object], table: Table
) -> tuple[Paths | None, CommodityGraph, Ints]:
    if isinstance(instance, UserOptimum):
        if "paths" not in tables:
            raise InputError(
                "This model's flows are judged by route. Give a folder with links.csv, flows.csv and paths.csv."
            )
        routes, ids = _routes(instance, tables["paths"])
        return (
            routes,
            by_route(routes),
            _having(table, "route").positions("route", ids, "is not among the paths. Add it."),
        )
    commodities = instance.commodities
    if len(np.unique(commodities.owner)) == 1 and "destination" not in table:
        return None, commodities, np.full(len(table), commodities.owner[0])
    return None, commodities, instance.zones_in(_having(table, "destination"), "destination")


def _routes(instance: UserOptimum, source: object) -> tuple[Paths, pd.Index]:
    """The routes of a `paths` table, which must cover every pair, and their ids."""
    table = flow_file.read_table(
        source, (Column("route", "id", True), *SCHEMAS["demand"][:2], Column("links", "id", True)), "paths"
    )
    table.refuse_repeats("route")
    pair = pairs_in(table, instance)
    if len(missing := np.setdiff1d(np.arange(len(instance.pairs.origin)), pair)):
        raise InputError(f"{table.source}: pair {instance.name_pair(missing[0])} has no route. Add one.")
    ids = as_text(instance.link_ids)
    arcs = [ids.get_indexer(route) for route in csv.reader(table.frame["links"].astype(str).tolist(), delimiter=" ")]
    table.refuse(np.array([route.min() < 0 for route in arcs]), "a link of this route is not in the case. Correct it.")
    routes = collect(zip(pair, arcs, np.zeros(len(pair)), strict=True), len(instance.pairs.origin))
    order = np.argsort(pair, kind="stable")  # that of the routes, which are grouped by pair
    table.refuse(
        routes.broken(instance.graph, instance.pairs)[np.argsort(order)],
        "these links are no route of this O-D pair. Correct them.",
    )
    return routes, table.ids("route")[order]


def _times(flows: DynamicFlows, source: object) -> Floats:
    """The column `cost_used`, and where it is blank, the times that result."""
    instance, times = flows.instance, flows.instance.link_times(flows.totals)
    table = flow_file.read_flows(
        source, (*LINK_KEYS, STEP, Column("cost_used", "amount")), flow_file.links_of(instance)
    )
    table = table.select(~np.isnan(table.numbers("cost_used")))
    times[numbered(table, "step", instance.clock.steps), instance.links_in(table)] = table.numbers("cost_used")
    return times


def judge(flows: Given, reference: DynamicFlows | None) -> tuple[Certificate, dict[str, Any]]:
    rounding = float(rounding_of(np.stack((flows.inflow, flows.outflow))).max()) if flows.may_be_rounded else 0.0
    flows = replace(flows, bound_prices=reference.bound_prices) if reference else flows
    certificate = certify(flows, rounding)
    if rounding and flows.edit:
        room = flows.on_links(np.full(flows.inflow.shape, rounding))
        certificate = excused_by_rounding(certificate, flows.edit, dict.fromkeys(flows.edit.places, room))
    if rounding:
        measures = certificate.measures
        vehicles = measures["assigned_trips"] + flows.instance.initial.sum()
        lost = abs(vehicles - measures["arrived_trips"] - measures["vehicles_left"])
        certificate = charged_for_rounding(certificate, lost, vehicles)
    feasibility = "routed" if certificate.feasible else "refuted"
    return certificate, {"feasibility": feasibility, "rounding": rounding, **edit_details(flows.edit)}


def errors(flows: DynamicFlows, reference: DynamicFlows) -> tuple[dict[str, Any], pd.DataFrame]:
    """The errors of each link's inflow and cost in each step."""
    largest, columns = errors_by_step(flows.by_step(), reference.by_step())
    return largest, flows.link_table(columns)


def intervals(flows: DynamicFlows, certificate: Certificate) -> dict[str, Floats]:
    """These models are not convex, so their gap confines no flow."""
    return {}
