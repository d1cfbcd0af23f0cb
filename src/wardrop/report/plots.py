"""The plots that a result offers, by name. Each is drawn only when it is called."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.report import maps
from wardrop.report.canvas import TEXT, Sheet, colour, sheet

Plots = dict[str, Callable[[], Sheet]]
Tables = Mapping[str, pd.DataFrame]  # by method, each with the rows of a result's links
_FLOOR = 1e-16
_TIMELINES = 6


def of_links(problem: Problem, tables: Tables) -> Plots:
    """The maps show the first method."""
    name, links = next(iter(tables.items()))
    plots: Plots = {
        kind: partial(plot, problem, links, f": {name}" * (len(tables) > 1))
        for kind, plot in (("load", _load), ("delay", _delay))
    }
    return plots | ({"time": partial(_over_time, problem, tables)} if "step" in links else {})


def of_errors(problem: Problem, tables: Tables) -> Plots:
    """The tables have `exact_flow` and `flow_error`."""
    return {"flows": partial(_against_exact, tables), "error": partial(_error, problem, tables)}


def of_history(histories: Tables) -> Plots:
    found = {name: history for name, history in histories.items() if len(history)}
    return {"gap": partial(_gaps, found)} if found else {}


def _layers(problem: Problem, links: pd.DataFrame, column: str) -> Floats:
    """[link, mode or step]."""
    return links[column].to_numpy(dtype=float).reshape(len(problem._instance.link_ids), -1)


def _volume(problem: Problem, links: pd.DataFrame) -> Floats:
    if "step" in links:
        return _layers(problem, links, "inflow").sum(axis=1)
    return _layers(problem, links, "flow") @ problem._instance.modes.pce


def _load(problem: Problem, links: pd.DataFrame, whose: str) -> Sheet:
    volume, capacity = _volume(problem, links), problem._tables["links"].numbers("capacity")
    if "step" in links:
        values, unit = _layers(problem, links, "vehicles").max(axis=1), "most vehicles on the link"
    elif np.isfinite(capacity).mean() > 0.5:
        values, unit = volume / np.where(capacity > 0, capacity, np.nan), "flow ÷ capacity"
    else:
        values, unit = volume, "flow"
    return maps.draw(problem, "Load" + whose, unit, {"": values}, volume)


def _delay(problem: Problem, links: pd.DataFrame, whose: str) -> Sheet:
    instance, costs = problem._instance, _layers(problem, links, "cost")
    free = instance.curves[:, :1] if "step" in links else instance.curves[:, : len(costs), 0].T
    queue = _layers(problem, links, "delay") if "delay" in links else 0.0
    delays = np.fmax.reduce(np.where(np.isinf(costs), np.nan, costs - free + queue), axis=1)
    worst = ", in the worst step" if "step" in links else ", for the worst mode" * ("mode" in links)
    return maps.draw(problem, "Delay" + whose, "cost above free flow" + worst, {"": delays}, _volume(problem, links))


def _error(problem: Problem, tables: Tables) -> Sheet:
    panels = {}
    for name, links in tables.items():
        errors = _layers(problem, links, "flow_error")
        panels[name] = np.take_along_axis(errors, np.abs(np.nan_to_num(errors)).argmax(axis=1)[:, None], 1)[:, 0]
    return maps.draw(problem, "Each link's largest error, in vehicles", "flow − exact flow", panels, None)


def _against_exact(tables: Tables) -> Sheet:
    """As a difference, since errors that matter vanish beside the diagonal of a plot of one flow against the other."""
    caption = "A dot for each link whose exact flow is unique, in each mode or step. Each panel has its own scale."
    figure, axes = sheet("Flows against the exact ones", caption, len(tables), 3, 2.9, sharex=True)
    for place, (panel, (name, links)) in enumerate(zip(axes, tables.items(), strict=True), 1):
        panel.axhline(0, color=colour(0), linewidth=0.8)
        size = 20 if len(links) < 1000 else 6
        panel.scatter(
            links["exact_flow"],
            links["flow_error"],
            size,
            colour(place),
            alpha=0.6,
            linewidths=0,
            rasterized=len(links) > 1000,
        )
        panel.set_title(name, fontsize=10, **TEXT)
        panel.tick_params(labelbottom=True)
        panel.locator_params(axis="x", nbins=4)
    figure.supxlabel("exact flow", size=10)
    figure.supylabel("flow − exact flow", size=10)
    return figure


def _gaps(histories: Tables) -> Sheet:
    caption = f"Gaps below {_FLOOR:g} are drawn there. A ring marks a round of the Pyomo model, after its warm start."
    figure, (panel,) = sheet("Gap against time", caption, 1, 1, 3.9)
    for place, (name, history) in enumerate(histories.items()):
        seconds, gaps = history["seconds"], history["relative_gap"].abs().clip(lower=_FLOOR)
        panel.loglog(
            seconds, gaps, color=colour(place), label=name, marker="." if len(gaps) < 30 else "", linewidth=1.2
        )
        is_exact = history["stage"] == "exact"
        panel.scatter(seconds[is_exact], gaps[is_exact], 70, "none", edgecolors=colour(place), zorder=3)
    panel.set(xlabel="seconds", ylabel="relative gap")
    if (ends := panel.get_xlim())[1] < 30 * ends[0]:
        panel.set_xscale("linear")
        panel.set_xlim(0, ends[1])
    panel.xaxis.set_major_formatter("{x:g}")
    panel.grid(alpha=0.25)
    _legend(figure, panel)
    return figure


def _over_time(problem: Problem, tables: Tables) -> Sheet:
    instance, first = problem._instance, next(iter(tables.values()))
    clock, volume = instance.clock, _volume(problem, first)
    chosen = np.sort(np.argsort(-volume, kind="stable")[:_TIMELINES])
    shades = {"inflow": "may_enter", "outflow": "may_leave"}
    caption = "The busiest links, in vehicles per step." + " Red phases are shaded." * bool(
        getattr(instance, "signals", ())
    )
    figure, axes = sheet("Flows over time", caption, 2 * len(chosen), 2, 1.35, sharex=True)
    passing = [_layers(problem, links, column)[chosen].max(axis=0) for links in tables.values() for column in shades]
    visible = 1e-2 * np.max(passing)  # no panel's scale is finer, or an unused link's round-off would look like traffic
    moving = np.flatnonzero(np.max(passing, axis=0) > 1e-4 * np.max(passing))
    times = clock.step * np.arange(clock.steps + 1)
    for panel, (link, column) in zip(axes, ((link, column) for link in chosen for column in shades), strict=True):
        for place, (name, links) in enumerate(tables.items()):
            panel.stairs(
                _layers(problem, links, column)[link],
                times,
                color=colour(place),
                label=name,
                linewidth=1.1 if place else 1.8,
            )
        if hasattr(instance, shades[column]) and (is_red := ~getattr(instance, shades[column])[:, link]).any():
            panel.stairs(
                1.0 * is_red, times, fill=True, color="#e5484d", alpha=0.16, transform=panel.get_xaxis_transform()
            )
        panel.set_title(f"{column} of link {instance.name_link(link)}", fontsize=9, loc="left", **TEXT)
        panel.set_ylim(top=max(panel.get_ylim()[1], visible))
        panel.set_xlim(0, times[min(moving.max(initial=0) + 3, clock.steps)])
    figure.supxlabel(f"{clock.unit}s", size=10)
    if len(tables) > 1:
        _legend(figure, axes[0])
    return figure


def _legend(figure: Sheet, panel: Axes) -> None:
    legend = figure.legend(*panel.get_legend_handles_labels(), loc="outside right center", frameon=False)
    for text in legend.get_texts():
        text.set(**TEXT)
