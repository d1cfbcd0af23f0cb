"""From a problem's tables to its arrays, with the checks that span rows and tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.core.errors import InputError
from wardrop.core.files.table import Table, typed
from wardrop.core.frozen import Flags, Floats, Ints
from wardrop.core.network.graph import Pairs, make_graph, make_pairs
from wardrop.core.run import log
from wardrop.core.settings import Settings
from wardrop.core.static.cost_tables import link_curves
from wardrop.core.static.instance import Instance

NO_NODE = "is no node of the network. Correct it, or add its links."


def assemble(tables: Mapping[str, Table], settings: Settings) -> Instance:
    links = tables["links"]
    if not len(links):
        raise InputError(f"{links.source}: there are no links. Add a row for each.")
    nodes = _node_ids(tables)
    tail, head = (links.positions(end, nodes, NO_NODE) for end in ("from_node", "to_node"))
    curves, closed = link_curves(links)
    if closed.any():
        log.warning(
            "%s: infinite time or zero capacity closes this link, and %d more.",
            links.where(int(closed.argmax())),
            closed.sum() - 1,
        )
    curves[:, 0] += _charges(links, settings)
    pairs, trips, intrazonal = _demand(tables["demand"], nodes, settings)
    return Instance(
        node_ids=typed(nodes),
        link_ids=typed(_link_ids(links)),
        link_ends=(tail, head),
        graph=make_graph(tail, head, _through(tables.get("nodes"), nodes)),
        curves=curves[None],
        closed=closed[None],
        pairs=pairs,
        trips=trips,
        intrazonal_trips=intrazonal,
        system_optimum=settings.system_optimum,
    )


def _node_ids(tables: Mapping[str, Table]) -> pd.Index:
    """The nodes that links touch, and the isolated ones that trips are meant for."""
    links, demand = tables["links"], tables["demand"]
    nodes = links.ids("from_node").union(links.ids("to_node"), sort=False)
    if "nodes" in tables:
        listed = tables["nodes"].ids("node")
        nodes = nodes.union(listed[listed.isin(demand.ids("origin").append(demand.ids("destination")))], sort=False)
    return nodes


def _link_ids(links: Table) -> pd.Index:
    if "link" not in links:
        return pd.Index([str(row + 1) for row in range(len(links))], dtype=object)
    links.refuse(links.frame["link"].isna().to_numpy(), "link is missing. Give every link an id, or drop the column.")
    links.refuse_repeats("link")
    return links.ids("link")


def _through(table: Table | None, nodes: pd.Index) -> Flags:
    through = np.ones(len(nodes), dtype=bool)
    if table is not None:
        table.refuse_repeats("node")
        zones = table.select(table.numbers("through", 1.0) == 0)
        through[zones.positions("node", nodes, NO_NODE)] = False
    return through


def _charges(links: Table, settings: Settings) -> Floats:
    """The part of a link's cost that is toll and distance."""
    charges = np.zeros(len(links))
    for column, name in (("toll", "toll_factor"), ("length", "distance_factor")):
        if factor := getattr(settings, name):
            if column not in links:
                raise InputError(f"{links.source}: {name} needs a column '{column}'. Add it, or leave {name} at 0.")
            links.refuse(np.isnan(links.numbers(column)), f"{column} is missing, and {name} needs it. Fill it in.")
            charges += factor * links.numbers(column)
    return charges


def _demand(table: Table, nodes: pd.Index, settings: Settings) -> tuple[Pairs, Floats, float]:
    table = table.select(table.numbers("trips") > 0)
    origin, destination = (table.positions(end, nodes, NO_NODE) for end in ("origin", "destination"))
    trips = table.numbers("trips") * settings.demand_scale
    rows = np.flatnonzero(origin != destination)
    if not len(rows):
        raise InputError(f"{table.source}: there are no trips between different nodes. Add some.")
    first, pair = _distinct(origin[rows], destination[rows])
    if len(first) < len(rows):
        again = rows[np.setdiff1d(np.arange(len(rows)), first)]
        log.warning(
            "%s: this pair is listed again, as are %d more. Their trips are added up.",
            table.where(again[0]),
            len(again) - 1,
        )
    pairs = make_pairs(np.zeros(len(first), dtype=int), origin[rows[first]], destination[rows[first]])
    return pairs, np.bincount(pair, trips[rows]).astype(float), float(trips[origin == destination].sum())


def _distinct(origin: Ints, destination: Ints) -> tuple[Ints, Ints]:
    """The first row of each pair, by origin in order of appearance, and each row's pair."""
    group = pd.factorize(origin)[0]
    code = pd.factorize(group * (int(destination.max()) + 1) + destination)[0]
    first = np.unique(code, return_index=True)[1]
    order = np.argsort(group[first], kind="stable")
    return first[order], np.argsort(order)[code]
