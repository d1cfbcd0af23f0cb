"""The line of each link and the place of each node, for the maps of one network or of several together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.case import Problem
from wardrop.formats.layers import shapes_in
from wardrop.problem.named import as_text
from wardrop.report.exports import coordinates, geometry_column
from wardrop.report.layout import east_west_scale, is_placed_enough, laid_out

_KEYS = ["link", "from_node", "to_node"]


@dataclass(frozen=True)
class Drawing:
    """A network on the page, with the same scale on both axes. What has no known place is NaN."""

    node_ids: list[str]
    points: Floats  # [node, x or y]
    tail: Ints
    head: Ints
    lines: list[Floats]  # for each link [vertex, x or y], from its tail to its head

    @property
    def is_drawn(self) -> Flags:
        return np.asarray(np.isfinite([line[[0, -1]] for line in self.lines]).all(axis=(1, 2)))

    def bounds(self) -> Floats:
        """[least or greatest, x or y]."""
        vertices = np.concatenate([self.points, *self.lines])
        return np.array([np.nanmin(vertices, axis=0), np.nanmax(vertices, axis=0)])

    def room(self) -> Floats:
        """Each node's distance to the nearest other one. A marker must keep well within it, or it hides a link."""
        is_placed = np.isfinite(self.points).all(axis=1)
        room = np.zeros(len(self.points))
        room[is_placed] = KDTree(self.points[is_placed]).query(self.points[is_placed], k=2)[0][:, 1]
        return room

    def lanes(self) -> tuple[Ints, Ints, Flags]:
        """Each link's rank among those with the same ends, their number, and whether one runs against them.

        Ends count as the same if they are drawn at one place, as a zone and its node may be.
        """
        _, place = np.unique(np.nan_to_num(self.points), axis=0, return_inverse=True)
        tail, head = place.ravel()[self.tail], place.ravel()[self.head]
        ends = pd.DataFrame({"tail": tail, "head": head, "low": np.minimum(tail, head), "high": np.maximum(tail, head)})
        same_way = ends.groupby(["tail", "head"])
        rank, parallel = same_way.cumcount(), same_way["low"].transform("size")
        has_opposite = ends.groupby(["low", "high"])["tail"].transform("size") > parallel
        return rank.to_numpy(), parallel.to_numpy(), has_opposite.to_numpy()


def drawing_of(problems: Sequence[Problem], links: pd.DataFrame | None = None) -> Drawing:
    """The links follow their own geometry, or else run straight. Without coordinates, the network is laid out.

    `links` has `link`, `from_node` and `to_node`, and may join the links of several problems. By default they are those
    of the first. Where the problems place a node or a link differently, the first counts.
    """
    keys = _keys_of(problems[0]) if links is None else pd.DataFrame({key: as_text(links[key]) for key in _KEYS})
    known = [pd.DataFrame(coordinates(each), pd.Index(as_text(each._instance.node_ids))) for each in problems]
    nodes = pd.Index(pd.unique(np.concatenate([*(each.index for each in known), keys["from_node"], keys["to_node"]])))
    tail, head = nodes.get_indexer(keys["from_node"]), nodes.get_indexer(keys["to_node"])
    points = pd.concat(known).groupby(level=0).first().reindex(nodes).to_numpy(dtype=float, copy=True)
    by_key = {key: line for problem in reversed(problems) for key, line in _own_lines(problem).items()}
    own = {link: by_key[key] for link, key in enumerate(keys.itertuples(index=False, name=None)) if key in by_key}
    _place_by_lines(points, tail, head, own)
    if is_placed_enough(points):
        scale = np.array([east_west_scale(points[np.isfinite(points).all(axis=1)]), 1.0])
    else:
        points, own, scale = laid_out(tail, head, len(nodes)), {}, np.ones(2)
    lines = list(np.stack((points[tail], points[head]), axis=1) * scale)
    for link, line in own.items():
        ends = points[[tail[link], head[link]]]
        is_reversed = np.abs(line[[-1, 0]] - ends).sum() < np.abs(line[[0, -1]] - ends).sum()
        lines[link] = (line[::-1] if is_reversed else line) * scale
    return Drawing(nodes.tolist(), points * scale, tail, head, lines)


def _keys_of(problem: Problem) -> pd.DataFrame:
    network = problem._instance
    nodes = np.array(as_text(network.node_ids), dtype=object)
    tail, head = network.link_ends
    return pd.DataFrame({"link": list(as_text(network.link_ids)), "from_node": nodes[tail], "to_node": nodes[head]})


def _own_lines(problem: Problem) -> dict[tuple[str, ...], Floats]:
    """By the link's id and ends. The parts of a line that has several are joined."""
    if (texts := geometry_column(problem)) is None:
        return {}
    import shapely

    shapes = shapes_in(texts)
    is_line = (shapely.get_dimensions(shapes) == 1) & np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if not is_line.any():
        return {}
    shapes = shapes[is_line]
    lines = np.split(shapely.get_coordinates(shapes), shapely.get_num_coordinates(shapes).cumsum()[:-1])
    return dict(zip(_keys_of(problem)[is_line].itertuples(index=False, name=None), lines, strict=True))


def _place_by_lines(points: Floats, tail: Ints, head: Ints, lines: dict[int, Floats]) -> None:
    """A node without coordinates goes where most of its links' lines end, since a line may be drawn either way."""
    is_placed = np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])
    votes = [
        (node, *line[end], weight)
        for link, line in lines.items()
        for node, own_end, other_end in ((tail[link], 0, -1), (head[link], -1, 0))
        if not is_placed[node]
        for end, weight in ((own_end, 1.001), (other_end, 1.0))  # in a tie, the line is taken as it is written
    ]
    if votes:
        totals = pd.DataFrame(votes, columns=["node", "x", "y", "weight"]).groupby(["node", "x", "y"]).sum()
        winners = totals.reset_index().sort_values("weight", kind="stable").drop_duplicates("node", keep="last")
        points[winners["node"]] = winners[["x", "y"]]
