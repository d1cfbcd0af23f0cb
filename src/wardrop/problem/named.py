"""A graph with the user's names for its nodes and links: what the instances of all the models start from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Flags, Ints, Position
from wardrop.graph.graph import Graph, Pairs, make_graph
from wardrop.graph.paths import Paths
from wardrop.problem.spelling import Spelling
from wardrop.problem.table import Table, typed

NO_NODE = "is no node of the network. Correct it, or add its links."
NO_ZONE = "is the zone of no node. Correct it, or give a node that zone."
NO_LINK = "is no link of the network. Correct it, or remove the row."


@dataclass(frozen=True, eq=False)
class NamedGraph:
    """The user's nodes and links come first in the graph, which expanded junctions can add to.

    Trips name their ends by `zone_ids`, which stand for `zone_nodes`. Unless the nodes table says otherwise, every node
    is a zone under its own id.
    """

    node_ids: pd.Index
    link_ids: pd.Index
    link_ends: tuple[Ints, Ints]
    graph: Graph
    zone_ids: pd.Index
    zone_nodes: Ints

    def ids(self, kind: str) -> pd.Index:
        known = {"node": self.node_ids, "link": self.link_ids, "zone": self.zone_ids}
        return known.get(kind, pd.Index([], dtype=object))

    def size_in_words(self, pairs: Pairs) -> str:
        return ", ".join(
            (
                counted(len(self.node_ids), "node"),
                counted(len(self.ids("link")), "link"),
                counted(len(pairs.origin), "pair"),
            )
        )

    def zones_at(self, nodes: Ints) -> pd.Index:
        return self.zone_ids[pd.Index(self.zone_nodes).get_indexer(nodes)]

    def pair_keys(self, pairs: Pairs, chosen: Ints) -> dict[str, pd.Index]:
        """The columns that name the chosen pairs in a result."""
        return {"origin": self.zones_at(pairs.origin[chosen]), "destination": self.zones_at(pairs.destination[chosen])}

    def name_ends(self, pairs: Pairs, w: Position) -> str:
        return " → ".join(str(ids[0]) for ids in self.pair_keys(pairs, np.array([w])).values())

    def name_link(self, link: Position) -> str:
        tail, head = (self.node_ids[ends[link]] for ends in self.link_ends)
        return f"{self.link_ids[link]} ({tail} → {head})"

    def link_keys(self, repeats: int = 1) -> dict[str, pd.Index]:
        """The columns that name a link in a result, with `repeats` rows for each."""
        tail, head = (self.node_ids[ends].repeat(repeats) for ends in self.link_ends)
        return {"link": self.link_ids.repeat(repeats), "from_node": tail, "to_node": head}

    def spell(self, paths: Paths) -> list[str]:
        """Each path's links, separated by spaces. An id that holds a space is quoted as in CSV."""
        return self.spelling.of(paths)

    @cached_property
    def link_numbers(self) -> dict[str, int]:
        """Each link's position, by its id as text."""
        return {id_: number for number, id_ in enumerate(as_text(self.link_ids))}

    def link_text(self, id_: object) -> str:
        """A user's id as a key of `link_numbers`, if it is one. A row of a table of numbers gives its id as 6.0."""
        if isinstance(id_, float) and id_.is_integer() and str(id_) not in self.link_numbers:
            return str(int(id_))
        return str(id_)

    @cached_property
    def spelling(self) -> Spelling:
        return Spelling(as_text(self.link_ids).tolist())

    def nodes_in(self, table: Table, column: str) -> Ints:
        return table.positions(column, as_text(self.node_ids), NO_NODE)

    def zones_in(self, table: Table, column: str) -> Ints:
        """The node of each row's zone."""
        remedy = NO_NODE if self.zone_ids.equals(self.node_ids) else NO_ZONE
        return np.append(self.zone_nodes, -1)[table.positions(column, as_text(self.zone_ids), remedy)]

    def links_in(self, table: Table, column: str = "link") -> Ints:
        return table.positions(column, as_text(self.link_ids), NO_LINK)


def as_text(ids: pd.Index) -> pd.Index:
    return pd.Index([str(id_) for id_ in ids.tolist()], dtype=object)


def network_of(tables: Mapping[str, Table]) -> NamedGraph:
    links = tables["links"]
    if not len(links):
        raise InputError(f"{links.source}: there are no links. Add a row for each.")
    nodes = _node_ids(tables)
    tail, head = (links.positions(end, nodes, NO_NODE) for end in ("from_node", "to_node"))
    graph = make_graph(tail, head, _through(tables.get("nodes"), nodes))
    zones = _zones(tables.get("nodes"))
    zone_ids = nodes if zones is None else pd.Index(zones.frame["zone"].astype(object))
    zone_nodes = np.arange(len(nodes)) if zones is None else zones.positions("node", nodes, NO_NODE)
    return NamedGraph(typed(nodes), typed(_link_ids(links)), (tail, head), graph, typed(zone_ids), zone_nodes)


def _zones(table: Table | None) -> Table | None:
    if table is None or "zone" not in table or not len(zones := table.select(table.frame["zone"].notna().to_numpy())):
        return None
    zones.refuse_repeats("zone")
    return zones.select(~(zones.frame["zone"].duplicated() | zones.frame["node"].duplicated()).to_numpy())


def _node_ids(tables: Mapping[str, Table]) -> pd.Index:
    """The nodes that links touch, and the isolated ones that trips are meant for."""
    links, demand = tables["links"], tables["demand"]
    nodes = links.ids("from_node").union(links.ids("to_node"), sort=False)
    if (table := tables.get("nodes")) is None:
        return nodes
    listed, wanted = table.ids("node"), demand.ids("origin").append(demand.ids("destination"))
    if "zone" in table and len(table.ids("zone")):
        wanted = table.frame["node"][table.frame["zone"].notna()]
    return nodes.union(listed[listed.isin(wanted)], sort=False)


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
