"""The interactive map of a report, and its table of links.

Bokeh draws both. `explorer.js` fills the map, since lanes, arrows and node markers are sized in pixels, and so change
with the zoom. The user's text reaches the page only as JSON, and is never read as HTML.
"""

import html
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.embed import json_item
from matplotlib.colors import to_hex

from wardrop.basics.frozen import Floats
from wardrop.report.drawing import Drawing
from wardrop.report.page import render
from wardrop.report.palettes import NO_VALUE, palette, sizes_of, top_of_scale, weights_of

_GRID = 10**7  # steps across the map, to which places are rounded: a centimetre in 100 km
_FEW_LINKS = 90  # up to here, the colours reach to the largest value
_MOST_TOOLTIP_ROWS = 18  # more would not fit beside the pointer; the table has them all
_SHADES = 65  # odd, so that zero has the middle one
_ROW_HEIGHT, _SHOWN_ROWS = 25, 14  # of the table
_BLANK = -np.finfo(float).max  # stands for a missing number, which so sorts below all others
_LARGEST_EXACT = 2**53  # JavaScript would round a larger whole number


@dataclass(frozen=True)
class Layer:
    """One way to colour the map. `values` and `widths` have an entry for each link, and NaN is drawn grey."""

    name: str  # on its button, such as "V/C"
    values: Floats
    legend: str = ""  # a sentence on what the colours and the widths mean
    is_signed: bool = False  # blue below zero and red above, on a scale that reaches equally far both ways
    widths: Floats | None = None  # by default, the size of the values


def explorer(drawing: Drawing, table: pd.DataFrame, layers: Sequence[Layer], title: str = "The links") -> str:
    """A map that can be zoomed and switched between `layers`, above a table that can be sorted and searched.

    `table` has a row for each link of the drawing, in its order, with the link's id first. Its leading columns also
    show under the pointer. The first layer shows at the start. The result is a part for `page.document`, which adds the
    scripts. For the links of two networks together:

        part = explorer(drawing_of([other, base], links), links, [Layer("Difference", change, is_signed=True)])
    """
    names = [str(name) for name in table.columns]
    source = models.ColumnDataSource({f"c{k}": _cells(table.iloc[:, k]) for k in range(len(names))})
    origin, far_corner = drawing.bounds()
    scale = _GRID / ((far_corner - origin).max() or 1.0)
    filled = np.flatnonzero(table.notna().any().to_numpy())[:_MOST_TOOLTIP_ROWS]
    tooltips = [(names[k], f"@row{{c{k}}}") for k in filled]
    plot, map_parts = _map((far_corner - origin) * scale, tooltips, len(table))
    grid = _table(source, names)
    rank, parallel, has_opposite = drawing.lanes()
    lines = [line if is_drawn else line[:0] for line, is_drawn in zip(drawing.lines, drawing.is_drawn, strict=True)]
    is_placed = np.isfinite(drawing.points).all(axis=1)
    content = {
        "map": json_item(plot),
        "table": json_item(grid),
        "models": {name: model.id for name, model in {"plot": plot, "grid": grid, **map_parts}.items()},
        "columns": names,
        "vertices": _whole((np.concatenate(lines) - origin).T * scale),
        "starts": _whole(np.cumsum([0, *map(len, lines)])),
        "lanes": _whole(np.where(has_opposite, 2 * rank + 1, 2 * rank + 1 - parallel)),  # half lanes to the right
        "nodes": {
            "ids": np.array(drawing.node_ids, dtype=object)[is_placed].tolist(),
            "points": _whole((drawing.points[is_placed] - origin).T * scale),
            "room": _whole(np.minimum(drawing.room()[is_placed] * scale, _GRID)),
        },
        "layers": [_layer(layer) for layer in layers],
    }
    text = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")  # so that nothing can end the script
    undrawn = int((~drawing.is_drawn).sum())
    return render("explorer", title=title, layers=[layer.name for layer in layers], undrawn=undrawn, content=text)


def _whole(numbers: Any) -> list[Any]:
    return np.rint(numbers).astype(np.int64).tolist()


def _layer(layer: Layer) -> dict[str, Any]:
    values = np.asarray(layer.values, dtype=float)
    top = top_of_scale(sizes_of(values), shows_all=layer.is_signed or len(values) <= _FEW_LINKS)
    legend = layer.legend
    if sizes_of(values).max() > top:
        legend += f" The colours end at {top:.3g}, and the largest value is {sizes_of(values).max():.3g}."
    return {
        "legend": legend,
        "low": -top if layer.is_signed else 0.0,
        "high": top,
        "palette": [to_hex(colour) for colour in palette(layer.is_signed)(np.linspace(0, 1, _SHADES))],
        "values": [float(f"{value:.4g}") if np.isfinite(value) else None for value in values.tolist()],
        "weights": weights_of(values if layer.widths is None else np.asarray(layer.widths, float)).round(2).tolist(),
    }


def _cells(column: pd.Series) -> Any:
    """Numbers stay numbers, so that they sort as such. All else becomes text."""
    is_exact = column.dtype.kind in "iu" and not (column.abs() >= _LARGEST_EXACT).any()
    if column.dtype.kind == "f" or is_exact:
        return column.astype(float).fillna(_BLANK).to_numpy()
    return np.array([str(cell) for cell in column.astype(object).where(column.notna(), "")], dtype=object)


def _map(extent: Floats, tooltips: list[tuple[str, str]], links: int) -> tuple[Any, dict[str, Any]]:
    """An empty map of this extent, and the parts that the script fills."""

    def empty(*columns: str) -> Any:
        return models.ColumnDataSource({column: [] for column in columns})

    parts = {
        "links": empty("xs", "ys", "value", "width", "row", "order"),
        "chosen": empty("xs", "ys", "width"),
        "arrows": empty("x", "y", "angle", "size", "value"),
        "nodes": empty("x", "y", "size", "label", "dx", "dy"),
        "cells": empty(),
        "colours": models.LinearColorMapper(palette=[NO_VALUE], low=0, high=1, nan_color=NO_VALUE),
    }
    colour = {"field": "value", "transform": parts["colours"]}
    tallest = 440 if links <= 26 else 800  # in pixels: a few links need not fill the screen
    height = int(np.clip(1000 * extent[1] / (extent[0] or 1.0), 360, tallest))
    plot = models.Plot(height=height, sizing_mode="stretch_width", match_aspect=True, outline_line_color="#d1d9e0")
    corners = models.ColumnDataSource({"x": [0, extent[0]], "y": [0, extent[1]]})
    frame = plot.add_glyph(corners, models.Scatter(x="x", y="y", fill_color=None, line_color=None))
    padding = 0.12 if links <= _FEW_LINKS else 0.04
    plot.x_range, plot.y_range = (models.DataRange1d(renderers=[frame], range_padding=padding) for _ in "xy")
    line: dict[str, Any] = {"xs": "xs", "ys": "ys", "line_width": "width", "line_join": "round"}
    plot.add_glyph(parts["chosen"], models.MultiLine(**line, line_color="#19c3d6", line_cap="round"))
    lines = plot.add_glyph(parts["links"], models.MultiLine(**line, line_color=colour))
    at: dict[str, Any] = {"x": "x", "y": "y"}
    arrows = models.Scatter(**at, marker="triangle", size="size", angle="angle", fill_color=colour, line_color="white")
    plot.add_glyph(parts["arrows"], arrows)
    plot.add_glyph(parts["nodes"], models.Scatter(**at, size="size", fill_color="white", line_color="#555555"))
    centred: dict[str, Any] = {"text_align": "center", "text_baseline": "middle", "text_font_size": "11px"}
    labels = models.Text(**at, **centred, text="label", x_offset="dx", y_offset="dy", text_color="#1f2328")
    plot.add_glyph(parts["nodes"], labels)
    plot.add_layout(models.ColorBar(color_mapper=parts["colours"], width=14), "right")

    shown = models.CustomJSHover(args={"cells": parts["cells"]}, code="return wardrop.shown(cells.data[format][value])")
    hover = models.HoverTool(renderers=[lines], tooltips=tooltips, formatters={"@row": shown}, line_policy="interp")
    hover.update(
        sort_by=[("order", -1)], limit=1, visible=False
    )  # of the links that Bokeh hits, the last is the nearest
    wheel = models.WheelZoomTool(maintain_focus=False)
    buttons = [models.ZoomInTool(factor=0.5), models.ZoomOutTool(factor=0.5), models.ResetTool(), models.SaveTool()]
    plot.add_tools(models.PanTool(), wheel, hover, *buttons)
    plot.toolbar.update(logo=None, active_scroll=wheel)
    return plot, parts


def _table(source: Any, names: list[str]) -> Any:
    text = models.StringFormatter()
    number = models.HTMLTemplateFormatter(template="<%- wardrop.shown(value) %>")
    columns = []
    for name, (field, cells) in zip(names, source.data.items(), strict=True):
        if cells.dtype == object:
            formatter, letters = text, min(max(map(len, cells)), 40)
        else:
            formatter, letters = number, 9
        width = 30 + 7 * max(letters, len(name))
        title = html.escape(name)  # the table reads its headings as HTML, though not its cells
        columns.append(models.TableColumn(field=field, title=title, formatter=formatter, width=width))
    rows = min(len(source.data["c0"]), _SHOWN_ROWS)
    return models.DataTable(
        source=source,
        columns=columns,
        view=models.CDSView(filter=models.IndexFilter()),
        index_position=None,
        reorderable=False,
        autosize_mode="none",
        sizing_mode="stretch_width",
        row_height=_ROW_HEIGHT,
        height=_ROW_HEIGHT * (rows + 2),
    )
