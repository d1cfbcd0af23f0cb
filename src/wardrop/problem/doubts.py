"""Warnings about a case that is well formed, but is likely not what its user meant."""

import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.basics.errors import counted, some
from wardrop.basics.frozen import Flags
from wardrop.problem.named import NamedGraph
from wardrop.problem.reading import current_reading, warn
from wardrop.problem.settings import Settings
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.table import Table

_FEW_TRIPS = 1e-9  # of all trips: fewer through a zone are round-off
_FACTORS = ("inflow_factor", "outflow_factor")
_UNUSED = {"static": ("storage", "initial", *_FACTORS), "optimal-control": _FACTORS, "dynamic-system-optimum": _FACTORS}


def warn_of_doubts(tables: Mapping[str, Table], settings: Settings, network: NamedGraph) -> None:
    _warn_of_uncharged_tolls(tables, settings)
    _warn_of_unused_columns(tables["links"], settings.model or "static")
    for kind in ("node", "link", "mode"):
        _warn_of_like_ids(tables["demand" if kind == "mode" else "links"], kind, network.ids(kind))
    _warn_of_dead_ends(tables, network)


def _warn_of_unused_columns(links: Table, model: str) -> None:
    for name in _UNUSED.get(model, ()):
        if links.numbers(name, 0.0).any():
            warn(
                "%s: the %s model does not use the column %s. Leave it out, or choose another --model.",
                links.source,
                model,
                name,
            )


def _warn_of_uncharged_tolls(tables: Mapping[str, Table], settings: Settings) -> None:
    factors = (
        tables["modes"].numbers("toll_factor", settings.toll_factor) if "modes" in tables else settings.toll_factor
    )
    if current_reading().times_hold_tolls:
        if np.any(factors):
            warn(
                "%s: the free-flow times already hold the tolls, which toll_factor charges again.",
                tables["links"].source,
            )
        return
    if np.any(factors):
        return
    for table in (tables[name] for name in ("links", "link_modes") if name in tables):
        if count := np.count_nonzero(table.numbers("toll", 0.0)):
            warn(
                "%s: the tolls on %s are not charged, since toll_factor is 0. To charge them, give --toll-factor, the "
                "time that a unit of toll is worth.",
                table.source,
                counted(int(count), "link"),
            )


def _warn_of_like_ids(table: Table, kind: str, ids: pd.Index) -> None:
    if ids.dtype.kind == "i" or not len(ids):
        return
    forms = pd.Index([unicodedata.normalize("NFKC", id_).casefold().rstrip(".,; ") for id_ in ids])
    if len(again := np.flatnonzero(forms.duplicated())):
        pairs = (f"'{ids[np.argmax(forms == forms[k])]}' and '{ids[k]}'" for k in again)
        warn(
            "%s: some %s ids differ only in case or punctuation, and are taken to be different: %s. If they are one, "
            "spell them alike.",
            table.source,
            kind,
            some(pairs, len(again), most=3),
        )


def _warn_of_dead_ends(tables: Mapping[str, Table], network: NamedGraph) -> None:
    """A link that leads nowhere, or comes from nowhere, is often one whose node is misspelt or whose way is reversed."""
    links, (tail, head), count = tables["links"], network.link_ends, len(network.node_ids)
    can_leave, can_enter = (np.bincount(ends[ends >= 0], minlength=count) > 0 for ends in (tail, head))
    is_zone = _are_zones(tables, network)
    for ends, is_dead, what in (
        (head, can_enter & ~can_leave & ~is_zone, "enter but not leave"),
        (tail, can_leave & ~can_enter & ~is_zone, "leave but not enter"),
    ):
        if is_dead.any():
            first = int(np.argmax(is_dead[ends]))
            others = f" So it is with {counted(int(is_dead.sum()) - 1, 'more node')}." if is_dead.sum() > 1 else ""
            warn(
                "%s: node %s is no zone, and traffic can %s it.%s Check its id, and the directions of its links.",
                links.where(first),
                network.node_ids[ends[first]],
                what,
                others,
            )


def _are_zones(tables: Mapping[str, Table], network: NamedGraph) -> Flags:
    """The nodes that are declared to be zones or not to be passed, or else named in the demand table."""
    is_zone, demand = np.zeros(len(network.node_ids), dtype=bool), tables["demand"]
    named = network.zone_ids.astype(str).isin(demand.ids("origin").append(demand.ids("destination")))
    is_zone[network.zone_nodes if _declares_zones(tables) else network.zone_nodes[named]] = True
    is_zone[network.node_ids.astype(str).isin(_nodes_with(tables, through=0))] = True
    return is_zone


def _declares_zones(tables: Mapping[str, Table]) -> bool:
    return "nodes" in tables and "zone" in tables["nodes"] and len(tables["nodes"].ids("zone")) > 0


def _nodes_with(tables: Mapping[str, Table], through: int) -> list[str]:
    if "nodes" not in tables:
        return []
    return list(tables["nodes"].frame["node"][tables["nodes"].numbers("through") == through])


def traffic_through_zones(tables: Mapping[str, Table], flows: StaticFlows) -> str | None:
    """A warning, if traffic passes a zone only because nothing forbids it, and the zones look like centroids.

    They do if only some nodes are declared to be zones, or if the zones are the nodes 1 to n of a far larger network.
    """
    instance = flows.instance
    is_zone, count = _are_zones(tables, instance), len(instance.node_ids)
    if _declares_zones(tables):
        look_like_centroids = not is_zone.all()
    else:
        numbers = instance.node_ids[is_zone]
        are_few = 2 * len(numbers) < count and numbers.dtype.kind == "i"
        look_like_centroids = are_few and numbers.max() < instance.node_ids[~is_zone].min()
    if not look_like_centroids:
        return None
    entering = np.bincount(instance.link_ends[1], flows.arcs[:, : len(instance.link_ids)].sum(axis=0), count)
    passing = entering - np.bincount(instance.pairs.destination, flows.trips, count)[:count]
    is_assumed = is_zone & ~instance.node_ids.astype(str).isin(_nodes_with(tables, through=1))
    if not len(passed := np.flatnonzero(is_assumed & (passing > _FEW_TRIPS * flows.trips.sum()))):
        return None
    most = passed[passing[passed].argmax()]
    return (
        f"Traffic passes through {counted(len(passed), 'zone')}, most of all node {instance.node_ids[most]} with "
        f"{passing[most]:.6g} vehicles, since nothing in the case forbids it. If the zones are centroids, give them "
        "through = false in the nodes table; if not, through = true."
    )
