"""Route flows that come from outside: read, judged, and measured against a reference."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.queues.experienced import certify
from wardrop.formats import flow_file
from wardrop.graph.paths import collect
from wardrop.problem.headers import Column, match_headers
from wardrop.problem.named import as_text
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.problem.queues.tables import link_table
from wardrop.problem.schema import SCHEMAS
from wardrop.verification.steps import STEP, errors_by_step, numbered, pairs_in

_PATHS = (*SCHEMAS["demand"][:2], STEP, Column("flow", "amount", True), Column("links", "id", True))
_MOST_ROUNDED = 0.01  # of a pair's trips in its busiest step: a larger miss is not put down to rounding


@dataclass(frozen=True, eq=False)
class Given(RouteFlows):
    """Flows from outside. Where they missed the trips by no more than their `rounding`, they were scaled to fit."""

    rounding: float = 0.0


class OnLinks(Protocol):
    @property
    def instance(self) -> QueueInstance: ...
    def by_step(self) -> dict[str, Floats]: ...


def start(instance: QueueInstance, tables: Mapping[str, object]) -> RouteFlows:
    return read(instance, tables, None)


def check(instance: QueueInstance, tables: Mapping[str, object]) -> None:
    """Refuse tables that cannot be read."""
    read(instance, tables, None)


def holds_routes(source: object) -> bool:
    return "links" in match_headers(list(flow_file.raw_table(source, _PATHS, "flows").frame.columns), _PATHS)


def read(
    instance: QueueInstance, tables: Mapping[str, object], reference: object, may_be_rounded: bool = True
) -> Given:
    """From the table `paths`, or from the one table that was given. The rows of one route and step add up."""
    instance.check_routes()
    source = tables.get("paths", tables.get("links"))
    if not holds_routes(source):
        raise InputError(
            f"{flow_file.raw_table(source, _PATHS, 'flows').source}: this model's flows are judged by route. Give a "
            "table of origin, destination, step, flow and links, as paths.csv of a result has them."
        )
    table = flow_file.read_table(source, _PATHS, "paths")
    if not len(table := table.select(table.numbers("flow") > 0)):
        raise InputError(f"{table.source}: no route has any flow. Give the vehicles that leave in each step.")
    step, pair = numbered(table, "step", instance.clock.steps), pairs_in(table, instance)
    spelt, ids = table.frame["links"].cat.codes.to_numpy(), as_text(instance.link_ids)
    lines = [" ".join(text.splitlines()) for text in table.ids("links")]  # a spreadsheet may wrap a long route
    names = csv.reader(lines, delimiter=" ", skipinitialspace=True)
    arcs = [ids.get_indexer(pd.Index(route)) for route in names]
    is_unknown = np.array([route.min() < 0 for route in arcs])
    table.refuse(is_unknown[spelt], "a link of this route is not in the case. Give link ids, with spaces between.")
    is_closed = np.array([np.isinf(instance.roads.free_flow[route]).any() for route in arcs])
    table.refuse(is_closed[spelt], "a link of this route is closed. Correct the route, or open the link.")
    distinct, route = np.unique(np.column_stack((pair, spelt)), axis=0, return_inverse=True)
    routes, route = collect(((w, arcs[k], 0.0) for w, k in distinct), len(instance.pairs.origin)), route.ravel()
    table.refuse(
        routes.broken(instance.graph, instance.pairs)[route],
        "these links are no route of this O-D pair, or pass through a zone. Correct them.",
    )
    flow = np.zeros((len(distinct), instance.clock.steps))
    np.add.at(flow, (route, step), table.numbers("flow"))
    rounding = float(flow_file.rounding_of(table.numbers("flow")).max()) if may_be_rounded else 0.0
    demand, carried = instance.entering.T, RouteFlows(instance, routes, flow).pair_flows()
    room = np.minimum(rounding * routes.per_pair, _MOST_ROUNDED * demand.max(axis=1))[:, None]
    fits = (np.abs(carried - demand) <= room) & (carried > 0)
    factor = np.divide(demand, carried, out=np.ones(demand.shape), where=fits)
    return Given(instance, routes, flow * factor[routes.pair], rounding)


def judge(flows: Given, reference: RouteFlows | None) -> tuple[Certificate, dict[str, Any]]:
    certificate = certify(flows)
    return certificate, {"feasibility": "routed" if certificate.feasible else "refuted", "rounding": flows.rounding}


def errors(flows: OnLinks, reference: OnLinks) -> tuple[dict[str, Any], pd.DataFrame]:
    """The errors of each link's inflow and time in each step."""
    largest, columns = errors_by_step(flows.by_step(), reference.by_step())
    return largest, link_table(flows.instance, columns)


def intervals(flows: OnLinks, certificate: Certificate) -> dict[str, Floats]:
    """The problem is not monotone, so its gap confines no flow."""
    return {}
