"""The network, with a value on each link as its colour and the flow as its width."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import FancyArrowPatch

from wardrop.basics.frozen import Flags, Floats
from wardrop.case import Problem
from wardrop.problem.named import NamedGraph
from wardrop.report.canvas import TEXT, Sheet, sheet
from wardrop.report.drawing import drawing_of

_RISING = colormaps["plasma_r"](np.linspace(0.1, 1, 32))
_SIGNED = ["#053061", "#2f7fc0", "#d4d4d4", "#e0603c", "#7a0019"]
_NO_VALUE = "#d4d4d4"
_MOST_ARROWS = 90  # links: more arrows than this hide one another, and lines are drawn
_MOST_LABELS = 26  # links: up to here there is room to write each one's value
_MOST_VECTOR_LINES = 1000  # more are drawn as pixels, to keep the page small
_TOP_QUANTILE = 0.99  # where the colours of a large network end, so that a few outliers do not take them all
_WIDTH = 8.3  # inches of a figure that are left for the maps, beside the colour bar


def draw(
    problem: Problem, title: str, unit: str, panels: Mapping[str, Floats], widths: Floats | None, signs: str = ""
) -> Sheet:
    """Without `widths` the values are errors: signed, and wide where they are large.

    Other values are signed if there is a caption that says what their `signs` mean.
    """
    network: NamedGraph = problem._instance
    points, links = drawing_of([problem]).points, len(network.link_ids)
    as_arrows, are_errors = links <= _MOST_ARROWS, widths is None
    columns = min(len(panels), 2 if len(panels) <= 4 or as_arrows else 3)
    caption = "Red carries too much, blue too little." if are_errors else signs or "Wider links carry more."
    if not as_arrows:
        caption = f"Each direction lies to the right of its way. {caption}"
    figure, axes = sheet(title, caption, len(panels), columns, _height(points, _WIDTH / columns, links))
    for panel, (name, values) in zip(axes, panels.items(), strict=True):
        sizes = np.abs(np.nan_to_num(values, posinf=0.0))
        top = _top_of_scale(sizes, shows_all=as_arrows or are_errors)
        scale = _colour_scale(top, is_signed=are_errors or bool(signs))
        weights = sizes if widths is None else widths
        weights = np.sqrt(np.maximum(weights, 0.0) / (weights.max() or 1.0))
        if as_arrows:
            _draw_arrows(panel, network, points, scale.to_rgba(values), weights)
            if links <= _MOST_LABELS and columns == 1:
                _write_values(panel, network, points, values, top)
            _draw_nodes(panel, network, points)
        else:
            _draw_lines(panel, network, points, values, scale, weights / columns)
        panel.update_datalim(points[np.isfinite(points).all(axis=1)])
        panel.margins(0.1 if as_arrows else 0.02)
        panel.set_aspect("equal", "datalim")
        panel.set_axis_off()
        panel.set_title(name if len(panels) > 1 else "", fontsize=10, **TEXT)
        label = unit if columns == 1 else ""
        figure.colorbar(scale, ax=panel, label=label, shrink=0.7, extend="max" if sizes.max() > top else "neither")
    return figure


def _span(points: Floats) -> Floats:
    return np.nanmax(points, axis=0) - np.nanmin(points, axis=0)


def _height(points: Floats, width: float, links: int) -> float:
    """That of the network's own shape, unless the map would be a strip, or a few links would fill the page."""
    across, up = _span(points)
    tallest = 0.55 if links <= _MOST_LABELS else 1.1
    return float(np.clip(width * up / (across or 1e-9), 0.4 * width, tallest * width))


def _top_of_scale(sizes: Floats, shows_all: bool) -> float:
    if not shows_all and (top := float(np.quantile(sizes, _TOP_QUANTILE))):
        return top
    return float(sizes.max()) or 1.0


def _colour_scale(top: float, is_signed: bool) -> ScalarMappable:
    palette = LinearSegmentedColormap.from_list("", _SIGNED if is_signed else _RISING)
    return ScalarMappable(Normalize(-top if is_signed else 0.0, top), palette.with_extremes(bad=_NO_VALUE))


def _to_the_right(along: Floats) -> Floats:
    return along[..., ::-1] * [1, -1]


def _draw_lines(
    panel: Axes, network: NamedGraph, points: Floats, values: Floats, scale: ScalarMappable, weights: Floats
) -> None:
    """Each link is moved to its right by about half its width, and the largest values are drawn on top."""
    tails, heads = (points[ends] for ends in network.link_ends)
    thickest = float(np.clip(250 / len(tails) ** 0.5, 1.8, 4.0))  # in points, and thinner where links lie closer
    widths, along = 0.25 + thickest * weights, heads - tails
    right = _to_the_right(along) / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    half_a_point = _span(points).max() / 1100  # a map is some 550 points across
    shift = right * (widths * half_a_point)[:, None]
    order = np.argsort(np.abs(np.nan_to_num(values)), kind="stable")
    segments = np.stack((tails + shift, heads + shift), axis=1)[order]
    colours = scale.to_rgba(values[order])
    lines = LineCollection(list(segments), linewidths=widths[order], colors=colours, capstyle="round")
    lines.set_rasterized(len(order) > _MOST_VECTOR_LINES)
    panel.add_collection(lines, autolim=False)


def _bends(network: NamedGraph) -> tuple[Floats, Flags]:
    """How far each link bends to its right, away from those with the same ends, and whether one runs against it."""
    tail, head = network.link_ends
    ends = pd.DataFrame({"tail": tail, "head": head, "low": np.minimum(tail, head), "high": np.maximum(tail, head)})
    same_way = ends.groupby(["tail", "head"])
    rank, parallel = same_way.cumcount(), same_way["low"].transform("size")
    has_opposite = ends.groupby(["low", "high"])["tail"].transform("size") > parallel
    return np.where(has_opposite, 0.16 + 0.3 * rank, 0.4 * (rank - (parallel - 1) / 2)), has_opposite.to_numpy()


def _node_radius(points: Floats) -> int:
    """In points. A network of a few nodes has room for larger ones."""
    return 11 if len(points) <= 12 else 8


def _draw_arrows(panel: Axes, network: NamedGraph, points: Floats, colours: Floats, weights: Floats) -> None:
    tails, heads = (points[ends] for ends in network.link_ends)
    bends, _ = _bends(network)
    radius = _node_radius(points)
    for link in np.flatnonzero(np.isfinite(tails + heads).all(axis=1)):
        arrow = FancyArrowPatch(
            tails[link],
            heads[link],
            arrowstyle=f"simple,tail_width={0.6 + 3.5 * weights[link]},head_width={5 + 5 * weights[link]},head_length=7",
            connectionstyle=f"arc3,rad={bends[link]}",
            shrinkA=radius,
            shrinkB=radius,
            facecolor=colours[link],
            linewidth=0,
        )
        panel.add_artist(arrow)


def _write_values(panel: Axes, network: NamedGraph, points: Floats, values: Floats, top: float) -> None:
    """A little before the middle of each arrow, so that the values of links that cross do not meet."""
    tails, heads = (points[ends] for ends in network.link_ends)
    bends, has_opposite = _bends(network)
    aside = 0.49 * bends + 0.03 * has_opposite
    places = tails + 0.42 * (heads - tails) + aside[:, None] * _to_the_right(heads - tails)
    backing = {"fc": "w", "ec": "none", "pad": 1.5}
    for (x, y), value in zip(places, values, strict=True):
        if np.isfinite([x, y, value]).all():
            is_round_off = abs(value) <= 1e-6 * top
            text = "0" if is_round_off else f"{value:.3g}"
            panel.text(x, y, text, ha="center", va="center", size=9, bbox=backing, zorder=2.5)


def _draw_nodes(panel: Axes, network: NamedGraph, points: Floats) -> None:
    radius = _node_radius(points)
    panel.scatter(points[:, 0], points[:, 1], s=(1.8 * radius) ** 2, c="white", edgecolors="#555555", zorder=3)
    for node, (x, y) in zip(network.node_ids, points, strict=True):
        if np.isfinite([x, y]).all():
            panel.text(x, y, str(node)[:12], ha="center", va="center", size=0.85 * radius, zorder=4, **TEXT)
