"""Plots of the dynamic equilibrium: the longest queues, and their cumulative arrivals and departures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.queues.instance import QueueInstance
from wardrop.report.canvas import RED, TEXT, Sheet, colour, legend, sheet

_PANELS = 6  # links, which is as many as fit a page
_MOST_REDS = 300  # more would merge into one band
_EMPTY = 1e-4  # of the most vehicles on a link: the time axis ends soon after the last step with more


def queues(instance: QueueInstance, tables: Mapping[str, pd.DataFrame]) -> Sheet:
    """`tables` has the table `links` of each method."""
    first = next(iter(tables.values()))
    links, times = _shown(instance, first)
    caption = "The links with the most delay, at the end of each step. Red phases are shaded."
    figure, axes = sheet("Queues", caption, len(links), 1, 1.25, sharex=True)
    for panel, link in zip(axes, links, strict=True):
        for place, (name, table) in enumerate(tables.items()):
            queue = _from_zero(instance, table, "queue")[link, : len(times)]
            panel.plot(times, queue, color=colour(place), label=name, linewidth=1.1 if place else 1.6)
        _frame(panel, instance, link, times[-1])
    _label(figure, instance, "vehicles in the queue")
    if len(tables) > 1:
        legend(figure, axes[0])
    return figure


def cumulative(instance: QueueInstance, table: pd.DataFrame, whose: str) -> Sheet:
    links, times = _shown(instance, table)
    caption = "Between arrivals and departures, the height is the queue and the width the delay. Red phases are shaded."
    figure, axes = sheet("Cumulative arrivals and departures" + whose, caption, len(links), 2, 2.4, sharex=True)
    entered, left = (_from_zero(instance, table, name).cumsum(axis=1) for name in ("inflow", "outflow"))
    arrived = left + _from_zero(instance, table, "queue")
    curves = {"entered the link": entered, "arrived at its end": arrived, "departed": left}
    for panel, link in zip(axes, links, strict=True):
        for (name, counts), place in zip(curves.items(), (9, 1, 0), strict=True):
            panel.plot(times, counts[link, : len(times)], color=colour(place), label=name, linewidth=1.2)
        _frame(panel, instance, link, times[-1])
        panel.tick_params(labelbottom=True)
    _label(figure, instance, "vehicles")
    legend(figure, axes[0])
    return figure


def shade_reds(panel: Axes, instance: QueueInstance, link: int, until: float) -> None:
    edges = np.concatenate(([0.0], instance.roads.greens.windows(link, until).ravel(), [until])).reshape(-1, 2)
    reds = [(start, end - start) for start, end in edges.tolist() if end > start]
    if 0 < len(reds) <= _MOST_REDS:
        panel.broken_barh(reds, (0, 1), color=RED, alpha=0.16, linewidth=0, transform=panel.get_xaxis_transform())


def _from_zero(instance: QueueInstance, table: pd.DataFrame, column: str) -> Floats:
    """[link, step], with a zero for time 0."""
    return np.pad(table[column].to_numpy(dtype=float).reshape(instance.graph.arcs, -1), ((0, 0), (1, 0)))


def _shown(instance: QueueInstance, table: pd.DataFrame) -> tuple[Ints, Floats]:
    """The links with the most delay, or without any the busiest, and the times until they are empty."""
    weight = _from_zero(instance, table, "queue").sum(axis=1)
    if not weight.any():
        weight = _from_zero(instance, table, "inflow").sum(axis=1)
    count = min(max(np.count_nonzero(weight > 1e-6 * weight.max()), 1), _PANELS)
    links = np.sort(np.argsort(-weight, kind="stable")[:count])
    vehicles = _from_zero(instance, table, "vehicles")[links].max(axis=0)
    last = np.flatnonzero(vehicles > _EMPTY * vehicles.max()).max(initial=0) or instance.clock.steps
    return links, instance.clock.step * np.arange(min(last + 3, instance.clock.steps) + 1)


def _frame(panel: Axes, instance: QueueInstance, link: int, until: float) -> None:
    panel.set_title(f"link {instance.name_link(link)}", fontsize=9, loc="left", **TEXT)
    panel.set_xlim(0, until)
    panel.set_ylim(0, max(panel.get_ylim()[1], 1.0))
    shade_reds(panel, instance, link, until)


def _label(figure: Sheet, instance: QueueInstance, quantity: str) -> None:
    figure.supxlabel(f"{instance.clock.unit}s", size=10)
    figure.supylabel(quantity, size=10)
