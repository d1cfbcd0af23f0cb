"""Judging static flows that come without proof, and measuring them against a reference."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsmr

from wardrop.core.certificate import Certificate
from wardrop.core.compiled import exact_sum
from wardrop.core.errors import InputError, some
from wardrop.core.files.flow_file import rounding_of
from wardrop.core.frozen import Floats
from wardrop.core.network.paths import Paths
from wardrop.core.static import costs, foreign
from wardrop.core.static.certificate import certify
from wardrop.core.static.demand import TINY
from wardrop.core.static.flows import Flows
from wardrop.core.static.instance import Instance
from wardrop.core.static.packing import pack
from wardrop.core.static.result_tables import link_table

_NOISE = 1e-9  # of the largest flow: what another program's arithmetic may lose
_SECONDS = 20.0  # spent looking for paths that fit


def start(instance: Instance, tables: dict[str, Any]) -> Flows:
    """A warm start from a result's tables: its paths, or else the paths that fit its link flows best."""
    if "paths" not in tables:
        flows = read(instance, tables, None)
        return Flows.on_paths(instance, _fit(flows, tables, None)[0], flows.delays)
    paths = foreign.read_paths(instance, tables["paths"], instance.trips)
    flows = Flows.on_paths(instance, paths)
    if instance.is_elastic or instance.has_limits:
        with suppress(InputError):  # they may be the results of another case
            served = foreign.read_served(instance, tables["od"]) if "od" in tables else instance.trips
            paths = paths.scaled_to(np.where(instance.demand.is_elastic, np.maximum(served, TINY), instance.trips))
            flows = Flows.on_paths(instance, paths)
            flows = replace(flows, delays=foreign.read_links(instance, tables["links"])[1])
    return flows


def read(instance: Instance, tables: dict[str, Any], reference: Flows | None) -> Flows:
    """The given flows. Delays, trips served and turn flows that do not come with them are inferred."""
    instance.check_routes()
    arcs, delays = foreign.read_links(instance, tables["links"])
    flows = Flows(instance, arcs, delays=reference.delays if delays is None and reference else delays)
    if "turns" in tables and len(instance.turns.before):
        flows = replace(flows, arcs=foreign.with_turns(instance, arcs, tables["turns"]))
    if instance.is_elastic:
        served = foreign.read_served(instance, tables["od"]) if "od" in tables else _balancing_trips(flows)
        flows = replace(flows, served=np.where(instance.demand.is_elastic, served, instance.trips))
    if _lacks_turns(instance, tables):
        links, routed = len(instance.link_ids), instance.load(_fit(flows, tables, reference)[0])
        flows = replace(flows, arcs=np.hstack((arcs[:, :links], routed[:, links:])))
    return flows


def _lacks_turns(instance: Instance, tables: dict[str, Any]) -> bool:
    return len(instance.turns.before) > 0 and "turns" not in tables


def _balancing_trips(flows: Flows) -> Floats:
    """The trips nearest to the demand curves at which the nodes balance. A zone balances on its way in and out."""
    instance, pairs = flows.instance, flows.instance.pairs
    wanted, nodes, links = instance.demand.at(flows.least_prices), len(instance.node_ids), len(instance.link_ids)
    is_zone = ~instance.graph.through[:nodes]
    is_zone[instance.link_ends[0][instance.graph.tail[:links] >= nodes]] = False

    def incidence(mode: Any, tail: Any, head: Any) -> sparse.csr_array:
        rows = np.append(2 * (mode * nodes + tail), 2 * (mode * nodes + head) + is_zone[head])
        places = rows, np.tile(np.arange(len(mode)), 2)
        return sparse.csr_array((np.repeat([1.0, -1.0], len(mode)), places), (2 * nodes * len(flows.arcs), len(mode)))

    mode, link = np.indices((len(flows.arcs), links)).reshape(2, -1)
    net = incidence(mode, *(ends[link] for ends in instance.link_ends)) @ flows.arcs[:, :links].ravel()
    of_trips, freedom = (
        incidence(pairs.mode.astype(int), pairs.origin, pairs.destination),
        np.sqrt(wanted) * instance.demand.is_elastic,
    )
    change = lsmr(of_trips * freedom, net - of_trips @ wanted, atol=1e-15, btol=1e-15, conlim=1e15, maxiter=20 * nodes)[
        0
    ]
    return np.maximum(wanted + freedom * change, 0.0)


def judge(flows: Flows, tables: dict[str, Any], reference: Flows | None) -> tuple[Certificate, dict[str, Any]]:
    """The certificate, and how far feasibility was established: `routed`, `balanced` or `refuted`."""
    instance, room = flows.instance, _room(flows, tables)
    certificate, links = certify(flows, room), len(instance.link_ids)
    level, failure, guessed = "refuted", "", instance.is_elastic and "od" not in tables
    allowance = 2 * exact_sum(np.minimum(room, flows.trips.sum()) * flows.prices)
    if certificate.feasible and certificate.measures["absolute_gap"] < -allowance:
        failure = "The flows cost less than the trips would on their shortest paths, so they cannot carry those trips."
    elif certificate.feasible:
        _, level, failure = _fit(flows, tables, reference)
    if failure and guessed:  # other trips might fit
        level, failure = "balanced", ""
    notes = {
        "No trips served were given, so those nearest the demand curves that balance the nodes were taken.": guessed,
        "No turn flows were given, so those of a routing within the link flows were taken.": _lacks_turns(
            instance, tables
        ),
        "No delays were given, so those of the exact solution were taken.": instance.has_limits
        and reference is not None
        and flows.delays is reference.delays,
        "With no delays and no exact solution, delays count as zero, which overstates the gap.": instance.has_limits
        and flows.delays is None,
    }
    details = {"feasibility": level, "rounding": float(rounding_of(flows.arcs[:, :links]).max())}
    return replace(certificate, failures=(failure,)) if failure else certificate, {
        **details,
        "notes": list(filter(notes.get, notes)),
    }


def _room(flows: Flows, tables: dict[str, Any]) -> Floats:
    """How far each flow may lie from the one that was meant. Rounded trips add to it on the arcs of their zones."""
    instance, links = flows.instance, len(flows.instance.link_ids)
    room = np.full(instance.shape, _NOISE * max(np.abs(flows.arcs).max(), instance.trips.max()))
    room[:, :links] += (rounding := rounding_of(flows.arcs[:, :links]))
    if _lacks_turns(instance, tables):
        room[:, links:] = 2 * instance.trips.sum()
    elif len(instance.turns.before):
        arms = np.diff(instance.graph.first).max()
        room[:, links:] += rounding.max() * np.where(instance.turns.is_movement, 1, 1 + arms)
    if instance.is_elastic and "od" in tables:
        room += instance.load(instance.free_flow_paths.with_flow(rounding_of(flows.trips) * instance.demand.is_elastic))
    return room


def _fit(flows: Flows, tables: dict[str, Any], reference: Flows | None) -> tuple[Paths, str, str]:
    """Look for paths that carry the trips and stay within the flows."""
    instance, room = flows.instance, _room(flows, tables)
    if "paths" in tables:
        paths = foreign.read_paths(instance, tables["paths"], flows.trips)
    else:
        paths = ((reference and reference.paths) or instance.free_flow_paths).scaled_to(flows.trips)
    most, noise = (np.maximum(flows.arcs, 0.0) + room).ravel(), 0.1 * room.min()
    if (instance.load(paths).ravel() <= most + noise).all():
        return paths, "routed", ""
    for packing in pack(
        instance, flows.trips, paths, sparse.eye_array(len(most), format="csr"), most, False, flows.prices, _SECONDS
    ):
        paths = packing.paths
        if (packing.use <= most + noise).all():
            return paths, "routed", ""
        if (short := packing.least_paid - packing.prices @ most) > noise * packing.prices.sum():
            tight = np.flatnonzero(packing.prices > 0) % instance.graph.arcs
            names = some(map(instance.name_arc, tight), len(tight), 5)
            failure = f"The nodes balance, but the trips need at least {short:.6g} more vehicles on link {names}."
            return paths, "refuted", failure
    return paths, "balanced", ""


def errors(flows: Flows, reference: Flows) -> tuple[dict[str, Any], pd.DataFrame]:
    """The largest errors, and those of each link.

    Only what is unique counts: the flow that a mode feels, in its own vehicles, where its cost rises with that.
    """
    instance, links = flows.instance, len(flows.instance.link_ids)
    is_unique = costs.rises(instance.curves) & (instance.own_weights > 0) & ~(instance.closed & instance.has_modes)
    flow_error = instance.felt(flows.arcs - reference.arcs) / np.where(is_unique, instance.own_weights, np.nan)
    cost_error = np.where(instance.closed, 0.0, flows.costs - reference.costs)
    largest = {
        "max_flow_error": float(np.nanmax(np.abs(flow_error[:, :links]))) if is_unique[:, :links].any() else None,
        "max_cost_error": float(np.abs(cost_error[:, :links]).max()),
    }
    return largest, link_table(
        instance, {"exact_flow": reference.arcs, "flow_error": flow_error, "cost_error": cost_error}
    )


def intervals(flows: Flows, certificate: Certificate) -> dict[str, Floats]:
    """Where each link's exact flow x* must lie, since convexity gives (t(x) − t(x*)) (x − x*) ≤ the absolute gap."""
    instance, x = flows.instance, np.maximum(flows.arcs, 0.0)
    if not certificate.feasible or certificate.lower_bound is None or instance.has_modes or instance.scale is None:
        return {}
    prices = instance.prices(x)
    gap = (certificate.objective - certificate.lower_bound) / instance.scale[0]
    gap += exact_sum(flows.prices * (2 * rounding_of(x) + 1e-14 * x))
    ends = {}
    for name, extreme in (("flow_at_least", 0.0), ("flow_at_most", instance.trips.sum())):
        inside, outside = x, np.full(x.shape, extreme)
        for _ in range(80):
            middle = (inside + outside) / 2
            with np.errstate(over="ignore"):
                holds = (prices - instance.prices(middle)) * (x - middle) <= gap
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        ends[name] = np.where(instance.closed, 0.0, outside)[0, : len(instance.link_ids)]
    return ends
