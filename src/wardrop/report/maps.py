"""The network, with a value on each link as its colour and the flow as its width."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import FancyArrowPatch

from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.report.canvas import TEXT, Sheet, sheet
from wardrop.report.layout import positions

_RISING = colormaps["plasma_r"](np.linspace(0.1, 1, 32))
_SIGNED = ["#053061", "#2f7fc0", "#d4d4d4", "#e0603c", "#7a0019"]
_ARROWS, _LABELS = 90, 26  # the most links that are drawn as arrows, and with their values


def draw(problem: Problem, title: str, unit: str, panels: Mapping[str, Floats], widths: Floats | None) -> Sheet:
    """Without `widths` the values are errors: signed, and wide where they are large."""
    points, count = positions(problem), len(problem._instance.link_ids)
    span = np.nanmax(points, axis=0) - np.nanmin(points, axis=0)
    columns = 1 if len(panels) == 1 else 2 if len(panels) <= 4 or count <= _ARROWS else 3
    width = 8.3 / columns
    height = float(
        np.clip(width * span[1] / (span[0] or 1e-9), 0.4 * width, (0.55 if count <= _LABELS else 1.1) * width)
    )
    sides = "Each direction lies to the right of its way. " * (count > _ARROWS)
    caption = sides + ("Red carries too much, blue too little." if widths is None else "Wider links carry more.")
    figure, axes = sheet(title, caption, len(panels), columns, height)
    for panel, (name, values) in zip(axes, panels.items(), strict=True):
        sizes = np.abs(np.nan_to_num(values, posinf=0.0))
        top = (
            float(sizes.max() if count <= _ARROWS or widths is None else np.quantile(sizes, 0.99))
            or float(sizes.max())
            or 1.0
        )
        palette = LinearSegmentedColormap.from_list("", _SIGNED if widths is None else _RISING).with_extremes(
            bad="#d4d4d4"
        )
        scale = ScalarMappable(Normalize(-top if widths is None else 0.0, top), palette)
        weights = sizes if widths is None else widths
        weights = np.sqrt(np.maximum(weights, 0.0) / (weights.max() or 1.0))
        if count <= _ARROWS:
            _arrows(panel, problem, points, values, scale, weights, count <= _LABELS and columns == 1)
        else:
            _lines(panel, problem, points, values, scale, weights * width / 8.3)
        panel.update_datalim(points[np.isfinite(points).all(axis=1)])
        panel.margins(0.1 if count <= _ARROWS else 0.02)
        panel.set_aspect("equal", "datalim")
        panel.set_axis_off()
        panel.set_title(name * (len(panels) > 1), fontsize=10, **TEXT)
        figure.colorbar(
            scale, ax=panel, label=unit * (columns == 1), shrink=0.7, extend="max" if sizes.max() > top else "neither"
        )
    return figure


def _lines(panel: Any, problem: Problem, points: Floats, values: Floats, scale: Any, weights: Floats) -> None:
    tails, heads = (points[ends] for ends in problem._instance.link_ends)
    thickest = float(np.clip(250 / len(tails) ** 0.5, 1.8, 4.0))
    widths, along = 0.25 + thickest * weights, heads - tails
    right = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    shift = right * (widths * (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)).max() / 1100)[:, None]
    order = np.argsort(np.abs(np.nan_to_num(values)), kind="stable")
    segments = np.stack((tails + shift, heads + shift), axis=1)[order]
    lines = LineCollection(
        list(segments), linewidths=widths[order], colors=scale.to_rgba(values[order]), capstyle="round"
    )
    lines.set_rasterized(len(order) > 1000)
    panel.add_collection(lines)


def _arrows(
    panel: Any, problem: Problem, points: Floats, values: Floats, scale: Any, weights: Floats, labelled: bool
) -> None:
    """Links that share their ends bend away from one another."""
    instance = problem._instance
    tail, head = instance.link_ends
    ends = pd.DataFrame({"tail": tail, "head": head, "low": np.minimum(tail, head), "high": np.maximum(tail, head)})
    rank, same = ends.groupby(["tail", "head"]).cumcount(), ends.groupby(["tail", "head"])["low"].transform("size")
    has_opposite = ends.groupby(["low", "high"])["tail"].transform("size") > same
    bends = np.where(has_opposite, 0.16 + 0.3 * rank, 0.4 * (rank - (same - 1) / 2))
    size = 11 if len(points) <= 12 else 8
    for link in np.flatnonzero(np.isfinite((points[tail] + points[head]).sum(axis=1))):
        start, end = points[tail[link]], points[head[link]]
        style = f"simple,tail_width={0.6 + 3.5 * weights[link]},head_width={5 + 5 * weights[link]},head_length=7"
        arrow = FancyArrowPatch(
            start, end, arrowstyle=style, connectionstyle=f"arc3,rad={bends[link]}", shrinkA=size, shrinkB=size
        )
        arrow.set(facecolor=scale.to_rgba(values[link : link + 1])[0], linewidth=0)
        panel.add_artist(arrow)
        if labelled and np.isfinite(values[link]):
            place = (
                start
                + 0.42 * (end - start)
                + (0.49 * bends[link] + 0.03 * has_opposite[link]) * (end - start)[::-1] * [1, -1]
            )
            text = f"{values[link]:.3g}" if abs(values[link]) > 1e-6 * scale.norm.vmax else "0"
            panel.text(
                *place, text, ha="center", va="center", size=9, bbox={"fc": "w", "ec": "none", "pad": 1.5}, zorder=2.5
            )
    panel.scatter(*points.T, s=(1.8 * size) ** 2, c="white", edgecolors="#555555", zorder=3)
    for node, point in zip(instance.node_ids, points, strict=True):
        if np.isfinite(point).all():
            panel.text(*point, str(node)[:12], ha="center", va="center", size=0.85 * size, zorder=4, **TEXT)
