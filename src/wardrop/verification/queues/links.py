"""Flows from outside under instantaneous route choice: by link and destination, or by route."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.queues.instantaneous import certify
from wardrop.formats import flow_file
from wardrop.problem.headers import Column
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.link_flows import LinkFlows
from wardrop.problem.queues.loading import inflows_by_destination
from wardrop.verification.queues import routes
from wardrop.verification.queues.routes import errors, intervals
from wardrop.verification.steps import STEP, numbered

__all__ = ["check", "errors", "intervals", "judge", "read", "start"]
_FLOWS = (*flow_file.LINK_KEYS, STEP, Column("inflow", "amount", True), Column("destination", "id"))


@dataclass(frozen=True, eq=False)
class Given(LinkFlows):
    """Flows from outside, each of which may be off by `rounding`."""

    rounding: float = 0.0


def start(instance: QueueInstance, tables: Mapping[str, object]) -> LinkFlows:
    return read(instance, tables, None)


def check(instance: QueueInstance, tables: Mapping[str, object]) -> None:
    """Refuse tables that cannot be read."""
    read(instance, tables, None)


def read(
    instance: QueueInstance, tables: Mapping[str, object], reference: object, may_be_rounded: bool = True
) -> Given:
    """From the table `flows`, or else `paths`, or else the one that was given. A row that is left out is empty."""
    instance.check_routes()
    source = tables.get("flows", tables.get("paths", tables.get("links")))
    if routes.holds_routes(source):
        by_route = routes.read(instance, {"paths": source}, None, may_be_rounded)
        return Given(instance, inflows_by_destination(instance, by_route.routes, by_route.flow))
    table = flow_file.read_flows(source, _FLOWS, flow_file.links_of(instance))
    table.refuse_repeats("link", "step", "destination")
    if "destination" in table:
        d = pd.Index(instance.destinations).get_indexer(pd.Index(instance.zones_in(table, "destination")))
        table.refuse(d < 0, "the destination is missing, or no trips of the case go there. Correct it.")
    elif len(instance.destinations) == 1:
        d = np.zeros(len(table), dtype=int)
    else:
        raise InputError(
            f"{table.source}: this model's flows are judged by destination. Add that column, as flows.csv of a result "
            "has it, or give route flows: origin, destination, step, flow and links."
        )
    inflow = np.zeros((instance.clock.steps, instance.graph.arcs, len(instance.destinations)))
    step = numbered(table, "step", instance.clock.steps)
    inflow[step, instance.links_in(table), d] = table.numbers("inflow")
    rounding = float(flow_file.rounding_of(table.numbers("inflow")).max(initial=0.0)) if may_be_rounded else 0.0
    return Given(instance, inflow, rounding)


def judge(flows: Given, reference: LinkFlows | None) -> tuple[Certificate, dict[str, Any]]:
    certificate = certify(flows, flows.rounding)
    return certificate, {"feasibility": "routed" if certificate.feasible else "refuted", "rounding": flows.rounding}
