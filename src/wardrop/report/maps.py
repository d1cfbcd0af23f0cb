"""The network as a Matplotlib figure, with a value on each link as its colour and the flow as its width."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.report.canvas import TEXT, Sheet, sheet
from wardrop.report.drawing import Drawing, drawing_of
from wardrop.report.palettes import palette, sizes_of, top_of_scale, weights_of

_MOST_ARROWS = 90  # links: more arrows than this hide one another, and lines are drawn
_MOST_LABELS = 26  # links: up to here there is room to write each one's value
_MOST_VECTOR_LINES = 1000  # more are drawn as pixels, to keep the page small
_WIDTH = 8.3  # inches of a figure that are left for the maps, beside the colour bar
_MARGIN = 0.06  # of the network's extent, around a map of arrows
_SHARE_OF_ROOM = 0.18  # a marker's radius ÷ the distance to the next node, so that most of a link stays in sight
_LETTER_WIDTH = 0.6  # of the size of the font, to tell whether a node's label fits its marker
# These sizes are in points.
_SMALLEST_LABELLED = 5.5  # a marker of a smaller radius has its label beside it
_SHORTEST_ARROW = 5.0  # a shorter link is drawn as a ring around its place
_LANE = 5.0  # the least distance between the middles of two links with the same ends


def draw(
    problem: Problem, title: str, unit: str, panels: Mapping[str, Floats], widths: Floats | None, signs: str = ""
) -> Sheet:
    """Without `widths` the values are errors: signed, and wide where they are large.

    Other values are signed if there is a caption that says what their `signs` mean.
    """
    drawing = drawing_of([problem])
    links, bounds = len(drawing.lines), drawing.bounds()
    as_arrows, are_errors = links <= _MOST_ARROWS, widths is None
    columns = min(len(panels), 2 if len(panels) <= 4 or as_arrows else 3)
    caption = "Red carries too much, blue too little." if are_errors else signs or "Wider links carry more."
    if not as_arrows:
        caption = f"Each direction lies to the right of its way. {caption}"
    span, width = bounds[1] - bounds[0], _WIDTH / columns
    height = _height(span, width, links)
    point = float((span / [width, height]).max() or 1.0) * (1 + 2 * _MARGIN) / 72  # about, in the units of the map
    figure, axes = sheet(title, caption, len(panels), columns, height)
    for panel, (name, values) in zip(axes, panels.items(), strict=True):
        sizes, is_signed = sizes_of(values), are_errors or bool(signs)
        top = top_of_scale(sizes, shows_all=as_arrows or are_errors)
        scale = ScalarMappable(Normalize(-top if is_signed else 0.0, top), palette(is_signed))
        weights = weights_of(values if widths is None else widths)
        if as_arrows:
            if links <= _MOST_LABELS and columns == 1:
                _write_values(panel, drawing, point, values, top)
            markers = _draw_nodes(panel, drawing, point)
            _draw_arrows(panel, drawing, point, markers, scale.to_rgba(values), weights)
        else:
            _draw_lines(panel, drawing, point, values, scale, weights / columns)
        panel.update_datalim(bounds)
        panel.margins(_MARGIN if as_arrows else 0.02)
        panel.set_aspect("equal", "datalim")
        panel.set_axis_off()
        panel.set_title(name if len(panels) > 1 else "", fontsize=10, **TEXT)
        label = unit if columns == 1 else ""
        figure.colorbar(scale, ax=panel, label=label, shrink=0.7, extend="max" if sizes.max() > top else "neither")
    return figure


def _height(span: Floats, width: float, links: int) -> float:
    """That of the network's own shape, unless the map would be a strip, or a few links would fill the page."""
    across, up = span
    tallest = 0.55 if links <= _MOST_LABELS else 1.1
    return float(np.clip(width * up / (across or 1e-9), 0.4 * width, tallest * width))


def _to_the_right(along: Floats) -> Floats:
    return along[..., ::-1] * [1, -1]


def _shifted(line: Floats, distance: float) -> Floats:
    """The line, moved to its right."""
    along = np.vstack((line[1:], line[-1:])) - np.vstack((line[:1], line[:-1]))
    return line + distance * _to_the_right(along) / np.maximum(np.hypot(*along.T), 1e-300)[:, None]


def _distances(line: Floats) -> Floats:
    """Of each vertex from the start, along the line."""
    return np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())


def _at(line: Floats, distances: Floats) -> Floats:
    return np.column_stack([np.interp(distances, _distances(line), axis) for axis in line.T])


def _draw_lines(
    panel: Axes, drawing: Drawing, point: float, values: Floats, scale: ScalarMappable, weights: Floats
) -> None:
    """Each link is moved to its right, clear of those with the same ends, and the largest values are drawn on top."""
    thickest = float(np.clip(250 / len(values) ** 0.5, 1.8, 4.0))  # in points, and thinner where links lie closer
    widths = 0.25 + thickest * weights
    shifts = point * (widths / 2 + thickest * drawing.lanes()[0])
    order = np.argsort(sizes_of(values), kind="stable")
    shifted = [_shifted(drawing.lines[link], shifts[link]) for link in order]
    lines = LineCollection(shifted, linewidths=widths[order], colors=scale.to_rgba(values[order]), capstyle="round")
    lines.set_rasterized(len(order) > _MOST_VECTOR_LINES)
    panel.add_collection(lines, autolim=False)


def _bends(drawing: Drawing, point: float) -> Floats:
    """How far each straight link bends to its right, away from those with the same ends. A short one bends more."""
    rank, parallel, has_opposite = drawing.lanes()
    lengths = np.array([_distances(line)[-1] for line in drawing.lines]) / point
    least = _LANE / np.maximum(lengths, _SHORTEST_ARROW)  # an arc's middle lies half its bend × its length aside
    two_way = np.maximum(0.16, 2 * least) + np.maximum(0.3, 2 * least) * rank
    return np.where(has_opposite, two_way, np.maximum(0.4, 2 * least) * (rank - (parallel - 1) / 2))


def _in_lane(drawing: Drawing, point: float) -> list[Floats]:
    """Each line beside those with the same ends."""
    rank, parallel, has_opposite = drawing.lanes()
    lanes = np.where(has_opposite, rank + 0.5, rank - (parallel - 1) / 2)
    return [_shifted(line, lane * _LANE * point) for line, lane in zip(drawing.lines, lanes, strict=True)]


def _draw_arrows(
    panel: Axes, drawing: Drawing, point: float, markers: list[Circle], colours: Floats, weights: Floats
) -> None:
    """From the edge of one marker to that of the next. A link with a shape of its own keeps it."""
    bends, in_lane = _bends(drawing, point), _in_lane(drawing, point)
    rings: dict[tuple[float, ...], int] = {}  # how many there are around each place
    for link in np.flatnonzero(drawing.is_drawn):
        line, tail, head = drawing.lines[link], markers[drawing.tail[link]], markers[drawing.head[link]]
        length, width = _distances(line)[-1] / point, 0.6 + 3.5 * weights[link]
        tip = min(7.0, 0.3 * length)
        if length < _SHORTEST_ARROW:
            middle = tuple((line[0] + line[-1]) / 2)
            rings[middle] = rings.get(middle, 0) + 1
            radius = max(tail.radius, head.radius) + _LANE * point * rings[middle]
            panel.add_artist(
                Circle(middle, radius, fill=False, edgecolor=colours[link], linewidth=width, clip_on=False)
            )
        elif len(line) == 2:
            style = f"simple,tail_width={width},head_width={width + tip * 0.7},head_length={tip}"
            arrow = FancyArrowPatch(*line, arrowstyle=style, connectionstyle=f"arc3,rad={bends[link]}")
            arrow.set(patchA=tail, patchB=head, facecolor=colours[link], linewidth=0)
            arrow.shrinkA = arrow.shrinkB = 0.5
            panel.add_artist(arrow)
            panel.update_datalim([line.mean(axis=0) + bends[link] / 2 * _to_the_right(line[1] - line[0])])
        else:
            steps = _distances(in_lane[link])
            path = Path(_at(in_lane[link], np.unique(steps.clip(tail.radius, steps[-1] - head.radius))))
            style = f"-|>,head_width={tip * 0.3},head_length={tip * 0.8}"
            panel.add_artist(FancyArrowPatch(path=path, arrowstyle=style, color=colours[link], linewidth=width))


def _write_values(panel: Axes, drawing: Drawing, point: float, values: Floats, top: float) -> None:
    """A little before the middle of each arrow, so that the values of links that cross do not meet."""
    bends, has_opposite = _bends(drawing, point), drawing.lanes()[2]
    backing = {"fc": "w", "ec": "none", "pad": 1.5}
    for link in np.flatnonzero(drawing.is_drawn & np.isfinite(values)):
        line, value = drawing.lines[link], values[link]
        length = _distances(line)[-1]
        if length < 12 * _LANE * point:  # the value would hide the link
            continue
        aside = 0.03 * has_opposite[link] + (0.49 * bends[link] if len(line) == 2 else 0.0)
        ((x, y),) = _at(_shifted(line, aside * length), np.array([0.42 * length]))
        text = "0" if abs(value) <= 1e-6 * top else f"{value:.3g}"  # what is smaller is round-off
        panel.text(x, y, text, ha="center", va="center", size=9, bbox=backing, zorder=2.5)


def _draw_nodes(panel: Axes, drawing: Drawing, point: float) -> list[Circle]:
    """A marker shrinks where the next node is near. Its size is in the units of the map, so that holds on any page."""
    largest = 11 if len(drawing.points) <= 12 else 8  # in points: a network of a few nodes has room for larger ones
    radii = np.minimum(largest * point, _SHARE_OF_ROOM * drawing.room())
    places = list(zip(drawing.points, radii, strict=True))
    circles = [Circle(place, radius) for place, radius in places if radius > 0]
    style: dict[str, Any] = {"facecolor": "white", "edgecolor": "#555555", "zorder": 3, "clip_on": False}
    panel.add_collection(PatchCollection(circles, **style), autolim=False)
    for node, ((x, y), radius) in zip(drawing.node_ids, places, strict=True):
        if not np.isfinite([x, y]).all():
            continue
        label, size = node[:12], max(0.85 * radius / point, 6)
        if radius >= _SMALLEST_LABELLED * point and _LETTER_WIDTH * size * len(label) <= 2 * radius / point:
            panel.text(x, y, label, ha="center", va="center", size=size, zorder=4, **TEXT)
        else:
            aside = radius + _LANE * point
            panel.text(x - aside, y + aside, label, ha="right", va="center", size=0.85 * largest, zorder=4, **TEXT)
    return [Circle(place, radius, transform=panel.transData) for place, radius in places]
