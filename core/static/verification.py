"""Judging static flows that come without proof, and measuring them against a reference."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.core.certificate import Certificate
from wardrop.core.errors import some
from wardrop.core.files.flow_file import rounding_of
from wardrop.core.frozen import Floats
from wardrop.core.network.paths import Paths
from wardrop.core.static import costs, foreign
from wardrop.core.static.certificate import certify
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance, exact_sum
from wardrop.core.static.packing import pack

_NOISE = 1e-9  # of the largest flow: what another program's arithmetic may lose
_SECONDS = 20.0  # spent looking for paths that fit


def start(instance: Instance, tables: dict[str, Any]) -> Flows:
    """A warm start from a result's tables: its paths, or else the paths that fit its link flows best."""
    if "paths" in tables:
        return Flows.on_paths(instance, foreign.read_paths(instance, tables["paths"]))
    flows = foreign.read(instance, tables)
    return Flows.on_paths(instance, _fit(flows, _room(flows), instance.free_flow_paths)[0])


def read(instance: Instance, tables: dict[str, Any], reference: Flows | None) -> Flows:
    instance.check_routes()
    return foreign.read(instance, tables)


def judge(flows: Flows, tables: dict[str, Any], reference: Flows | None) -> tuple[Certificate, dict[str, Any]]:
    """The certificate, and how far feasibility was established: `routed`, `balanced` or `refuted`."""
    instance, room = flows.instance, _room(flows)
    certificate = certify(flows, room)
    level, failure = "refuted", ""
    if certificate.feasible and certificate.measures["absolute_gap"] < -2 * exact_sum(room * flows.prices):
        failure = "The flows cost less than the trips would on their shortest paths, so they cannot carry those trips."
    elif certificate.feasible:
        paths = reference.paths if reference is not None else None
        paths = foreign.read_paths(instance, tables["paths"]) if "paths" in tables else paths
        _, level, failure = _fit(flows, room, paths or instance.free_flow_paths)
    if failure:
        certificate = replace(certificate, failures=(failure,))
    return certificate, {"feasibility": level, "rounding": float(rounding_of(flows.arcs).max())}


def _room(flows: Flows) -> Floats:
    return rounding_of(flows.arcs) + _NOISE * max(np.abs(flows.arcs).max(), flows.instance.trips.max())


def _fit(flows: Flows, room: Floats, paths: Paths) -> tuple[Paths, str, str]:
    """Look for paths that carry the trips and stay within the flows."""
    instance, most = flows.instance, (np.maximum(flows.arcs, 0.0) + room).ravel()
    noise = 0.1 * room.min()
    if (instance.load(paths).ravel() <= most + noise).all():
        return paths, "routed", ""
    for packing in pack(
        instance, instance.trips, paths, sparse.eye_array(len(most), format="csr"), most, False, _SECONDS
    ):
        paths = packing.paths
        if (packing.use <= most + noise).all():
            return paths, "routed", ""
        if (short := packing.least_paid - packing.prices @ most) > noise * packing.prices.sum():
            tight = np.flatnonzero(packing.prices > 0) % instance.graph.arcs
            names = some(map(instance.name_arc, tight), len(tight), 5)
            return (
                paths,
                "refuted",
                f"The nodes balance, but the trips need at least {short:.6g} more vehicles on link {names}.",
            )
    return paths, "balanced", ""


def errors(flows: Flows, reference: Flows) -> tuple[dict[str, Any], pd.DataFrame]:
    """The largest errors, and those of each link. Flow is unique only where cost rises with it, so only that counts."""
    instance = flows.instance
    flow_error = np.where(costs.rises(instance.curves), flows.arcs - reference.arcs, np.nan)
    cost_error = np.where(instance.closed, 0.0, flows.costs - reference.costs)
    largest = {
        "max_flow_error": None if np.isnan(flow_error).all() else float(np.nanmax(np.abs(flow_error))),
        "max_cost_error": float(np.abs(cost_error).max()),
    }
    return largest, instance.link_table(
        {"exact_flow": reference.arcs, "flow_error": flow_error, "cost_error": cost_error}
    )


def intervals(flows: Flows, certificate: Certificate) -> dict[str, Floats]:
    """Where each link's exact flow x* must lie, since convexity gives (t(x) − t(x*)) (x − x*) ≤ the absolute gap."""
    instance, x = flows.instance, np.maximum(flows.arcs, 0.0)
    if not certificate.feasible or certificate.lower_bound is None:
        return {}
    prices = instance.prices(x)
    gap = certificate.objective - certificate.lower_bound + exact_sum(prices * (2 * rounding_of(x) + 1e-14 * x))
    ends = {}
    for name, extreme in (("flow_at_least", 0.0), ("flow_at_most", instance.trips.sum())):
        inside, outside = x, np.full(x.shape, extreme)
        for _ in range(80):
            middle = (inside + outside) / 2
            with np.errstate(over="ignore"):
                holds = (prices - instance.prices(middle)) * (x - middle) <= gap
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        ends[name] = np.where(instance.closed, 0.0, outside).ravel()
    return ends
