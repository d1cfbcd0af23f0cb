"""Which zones a skim has, and where their routes begin and end in the graph."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.checks import ids
from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Ints
from wardrop.case import Problem
from wardrop.problem.cells import ids_in
from wardrop.problem.named import NamedGraph, as_text
from wardrop.problem.table import typed


class Ports(NamedTuple):
    """The graph's `node[k]` is one at which routes of `zone[k]` begin, or one at which they end."""

    zone: Ints
    node: Ints


def zones_of(problem: Problem, chosen: object = None) -> pd.Index:
    """The chosen zones in their order, or else all. Those are in rising order if their ids are numbers."""
    known = problem._instance.zone_ids
    texts = _all_zones(problem) if chosen is None else _chosen_zones(problem, chosen)
    zones = typed(texts)
    if chosen is None and zones.dtype.kind == "i":
        zones = zones.sort_values()
    return zones if known.dtype.kind == "i" else as_text(zones)


def _all_zones(problem: Problem) -> pd.Index:
    """Those of the nodes table, or else those that the files declare, the centroids, and all that the demand names."""
    nodes = problem._tables.get("nodes")
    if nodes is not None and "zone" in nodes and len(nodes.ids("zone")):
        return as_text(problem._instance.zone_ids)
    return pd.Index(declared_zones(problem), dtype=object).union(_zones_in_tables(problem), sort=False)


def declared_zones(problem: Problem) -> list[str]:
    """What the files said of the zones, and the tables do not hold: a TNTP header's count, or a matrix's labels."""
    count, source = problem._reading.zone_count, problem._tables["demand"].source
    labels = pd.Series(problem._reading.matrix_zones.get(source, ()), dtype=object)
    declared, known = as_text(ids_in(labels).categories), _zones_in_tables(problem)
    if count <= len(problem._instance.node_ids) + len(known):  # more than that is a slip in the header
        numbered = as_text(pd.RangeIndex(1, count + 1))
        if known.isin(numbered).all():
            declared = numbered.union(declared, sort=False)
    return declared.tolist()


def _zones_in_tables(problem: Problem) -> pd.Index:
    demand, nodes = problem._tables["demand"], problem._tables.get("nodes")
    named = as_text(demand.ids("origin").union(demand.ids("destination"), sort=False))
    if nodes is None:
        return named
    return named.union(as_text(nodes.frame["node"][nodes.numbers("through", 1.0) == 0]), sort=False)


def _chosen_zones(problem: Problem, chosen: object) -> pd.Index:
    texts = pd.Index(ids("zones", chosen), dtype=object).unique()
    if not len(texts):
        raise InputError("zones is empty. List some, or leave it out for all.")
    is_known = texts.isin(as_text(problem._instance.zone_ids)) | texts.isin(_all_zones(problem))
    if len(unknown := texts[~is_known]):
        raise InputError(f"The case has no zone {some(iter(unknown), len(unknown))}. Correct that in zones.")
    return texts


def ports_of(network: NamedGraph, zones: pd.Index) -> tuple[Ports, Ports]:
    """Where routes begin, and where they end.

    That is at the zone's node, and nowhere if no link touches it. But an expanded junction is joined to its own node only
    if it has trips. Without any, its routes begin on each link that leaves it, and end on each that enters it.
    """
    graph, links = network.graph, len(network.link_ids)
    nodes = np.append(network.zone_nodes, -1)[as_text(network.zone_ids).get_indexer(as_text(zones))]
    is_joined = np.isin(nodes, np.append(graph.tail, graph.head))
    joined, apart = np.flatnonzero(is_joined), np.flatnonzero(~is_joined & (nodes >= 0))

    def ports(link_end: Ints, arc_end: Ints) -> Ports:
        place = pd.Index(nodes[apart]).get_indexer(link_end)
        found = place >= 0
        return Ports(np.append(joined, apart[place[found]]), np.append(nodes[joined], arc_end[:links][found]))

    return ports(network.link_ends[0], graph.tail), ports(network.link_ends[1], graph.head)
