"""What a reader must know of any flows of the papers' programs: what those minimise, and how far that is from an equilibrium."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wardrop.basics.errors import some
from wardrop.basics.frozen import Floats, Ints
from wardrop.certificates.certificate import Certificate
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.system_optimum import SystemOptimum

_AIMS = {
    "optimal-control": (
        "Huang's program minimises the time that all vehicles spend on links plus an integral of the links' costs, so it "
        "balances marginal costs and not travel times."
    ),
    "dynamic-system-optimum": "The program minimises the total travel time, for which some trips take slower routes.",
    "dynamic-user-optimum": (
        "The paper's program minimises the sum of the vehicles' link times (an integral of them where they depend on "
        "the flows in and out), so it balances marginal costs. It charges nothing for waiting at red, and does not hold "
        "a green to its capacity."
    ),
}
_NO_GAP = 1e-6
_FEW = 1e-6  # of the trips


def notes_on(flows: DynamicFlows, certificate: Certificate) -> list[str]:
    if flows.conditions is not None:  # the formulation has an aim of its own
        return []
    notes = [_aim_and_gaps(flows, certificate)]
    if isinstance(flows.instance, Control) and flows.instance.contradiction():
        notes.insert(
            0, "The time that vehicles spend on a link is set by its storage, and is not its free-flow time here."
        )
    if (dip := certificate.measures.get("largest_undershoot", 0.0)) > _FEW * flows.size:
        notes.append(
            f"Collocation's polynomials dip up to {dip:.3g} vehicles below zero where a link fills or empties, so some "
            "flows in the tables are negative. Backward Euler (--collocation 1) has none."
        )
    if isinstance(flows.instance, SystemOptimum) and certificate.feasible:
        notes += _on_circling(flows) + _on_waiting(flows)
    return notes


def _aim_and_gaps(flows: DynamicFlows, certificate: Certificate) -> str:
    instantaneous, experienced = (certificate.measures[f"{kind}_gap"] for kind in ("instantaneous", "experienced"))
    if not certificate.feasible:
        gaps = "These flows break its constraints, so their equilibrium gaps say little."
    elif max(instantaneous, experienced) <= _NO_GAP:
        gaps = "By its own link times, no trip here has a quicker route."
    else:
        gaps = (
            f"These flows are no equilibrium: quicker routes would save {instantaneous:.2%} of the travel time by the "
            f"instantaneous times, and {experienced:.2%} by the experienced ones, waiting included."
        )
    return f"{_AIMS[flows.instance.family]} {gaps} For an equilibrium with queues, use --model dynamic-equilibrium."


def _on_circling(flows: DynamicFlows) -> list[str]:
    instance, returns = flows.instance, returns_to_nodes(flows)
    nodes = np.argsort(-returns)[: np.count_nonzero(returns > _FEW * instance.trips)]
    if not len(nodes):
        return []
    places = some((f"{returns[node]:.6g} times to node {instance.node_ids[node]}" for node in nodes), len(nodes))
    remedy = " That is their only way to wait, unless you give --wait-at-origin."
    if instance.waiting_links:
        remedy = " To the objective, that costs no more than waiting."
    return [f"Vehicles drive in circles, and come back {places}.{remedy}"]


def returns_to_nodes(flows: DynamicFlows) -> Floats:
    """How many times vehicles drive back to each node that they have left, if each splits as the traffic there does."""
    instance, commodities = flows.instance, flows.commodities
    used = np.flatnonzero(flows.inflow.sum(axis=0) > _FEW * instance.trips)
    tail, head, size = commodities.tail[used], commodities.head[used], commodities.vertices + 1
    _, part = connected_components(
        sparse.csr_array((np.ones(len(used)), (tail, head)), (size, size)), connection="strong"
    )
    is_inside, returns = part[tail] == part[head], np.zeros(instance.graph.nodes)
    for label in np.unique(part[tail[is_inside]]):
        edges = used[is_inside & (part[tail] == label)]
        vertices = np.unique(commodities.tail[edges])
        nodes = instance.graph.tail[commodities.arc[commodities.first[vertices]]]
        returns[nodes] += _returns(flows, vertices, edges)
    return returns


def _returns(flows: DynamicFlows, vertices: Ints, edges: Ints) -> Floats:
    """Follows the vehicles that have left each of these vertices, as `marked[vertex, edge]`."""
    commodities = flows.commodities
    tail, head = (np.searchsorted(vertices, ends[edges]) for ends in (commodities.tail, commodities.head))
    into = sparse.csr_array((np.ones(len(edges)), (np.arange(len(edges)), head)), (len(edges), len(vertices)))
    is_from = tail == np.arange(len(vertices))[:, None]
    is_road = commodities.arc[edges] < flows.instance.roads
    marked, returns = np.zeros(is_from.shape), np.zeros(len(vertices))
    before = np.zeros(len(edges))
    for step in range(len(flows.inflow)):
        leaving = marked * np.clip(flows.outflow[step, edges] / np.maximum(before, 1e-300), 0.0, 1.0)
        arriving = leaving @ into
        returns += arriving.diagonal()
        entering = np.where(is_from, is_road * flows.inflow[step, edges], arriving[:, tail] * flows.shares[step, edges])
        marked, before = marked - leaving + entering, flows.vehicles[step, edges]
    return returns


def _on_waiting(flows: DynamicFlows) -> list[str]:
    instance, commodities = flows.instance, flows.commodities
    if not len(edges := np.flatnonzero(commodities.arc >= instance.roads)):
        return []
    waited = instance.clock.step * float(flows.vehicles[:, edges].sum())
    note = f"Of the objective, {waited:.6g} is spent waiting at the origins, on the links wait-ORIGIN."
    own, others = np.zeros(len(edges)), 0.0
    for starting, waiting in zip(instance.supply[:, commodities.tail[edges]], flows.vehicles[:, edges], strict=True):
        own = np.minimum(own + starting, waiting)
        others += instance.clock.step * float((waiting - own).sum())
    if others > _FEW * instance.objective(flows.totals):
        note += (
            f" Vehicles that pass through another trip's origin stop there too, for {others:.6g} of that. To forbid it, "
            "make the origins zones that are not passed through."
        )
    return [note]
