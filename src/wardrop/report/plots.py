"""The plots that a result offers, by name. Each is drawn only when it is called."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats
from wardrop.case import Problem
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.problem.dynamic.user_optimum import UserOptimum
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.schema import POLYNOMIAL
from wardrop.report import maps, queue_plots
from wardrop.report.canvas import RED, TEXT, Sheet, colour, legend, sheet
from wardrop.report.measures import by_link, delay, in_the_worst, largest_error, volume, volume_capacity_ratio

Plots = dict[str, Callable[[], Sheet]]
Tables = Mapping[str, pd.DataFrame]  # by method, each with the rows of a result's links
_FLOOR = 1e-16  # a logarithmic axis has no place for a gap of zero
_LOGARITHMIC = 30  # the ratio of the ends of an axis from which a logarithmic one has enough ticks
_TIMELINES = 6  # links, which is as many as fit a page
_MOST_VECTOR_DOTS = 1000  # more are drawn small and as pixels, to keep the page small
_FINEST_SCALE = 1e-2  # of the largest flow, or an unused link's round-off would look like traffic
_EMPTY = 1e-4  # of the largest flow: the time axis ends soon after the last step with more


def of_links(problem: Problem, tables: Tables) -> Plots:
    """The maps show the first method."""
    name, links = next(iter(tables.items()))
    whose = f": {name}" if len(tables) > 1 else ""
    plots: Plots = {
        "load": partial(_volume_map, problem, links, whose),
        "delay": partial(_delay_map, problem, links, whose),
    }
    if np.isfinite(volume_capacity_ratio(problem, links)).any():
        plots["vc"] = partial(_ratio_map, problem, links, whose)
    if "step" in links:
        plots["time"] = partial(_over_time, problem, tables)
    if isinstance(problem._instance, QueueInstance):
        plots["queues"] = partial(queue_plots.queues, problem._instance, tables)
        plots["cumulative"] = partial(queue_plots.cumulative, problem._instance, links, whose)
    return plots


def of_errors(problem: Problem, tables: Tables) -> Plots:
    """The tables have `exact_flow` and `flow_error`."""
    return {"flows": partial(_against_exact, tables), "error": partial(_error, problem, tables)}


def of_history(histories: Tables) -> Plots:
    found = {name: history for name, history in histories.items() if len(history)}
    return {"gap": partial(_gaps, found)} if found else {}


def of_search(histories: Tables) -> Plots:
    """For designs, whose equilibria all have a gap of about nothing."""
    found = {name: history[np.isfinite(history["objective"])] for name, history in histories.items() if len(history)}
    return {"objective": partial(_objectives, found)} if found else {}


def _volume_map(problem: Problem, links: pd.DataFrame, whose: str) -> Sheet:
    if "step" in links:
        title, unit = "Vehicles", "most vehicles on the link"
        values = by_link(problem, links, "vehicles").max(axis=1)
    elif np.isfinite(problem._tables["links"].numbers("capacity")).mean() > 0.5:
        return _ratio_map(problem, links, whose)
    else:
        title, unit, values = "Flow", "flow", volume(problem, links)
    return maps.draw(problem, title + whose, unit, {"": values}, volume(problem, links))


def _ratio_map(problem: Problem, links: pd.DataFrame, whose: str) -> Sheet:
    ratios = volume_capacity_ratio(problem, links)
    unit = "V/C, in the step with the highest inflow" if "step" in links else "V/C"
    return maps.draw(problem, "V/C" + whose, unit, {"": ratios}, volume(problem, links))


def _delay_map(problem: Problem, links: pd.DataFrame, whose: str) -> Sheet:
    unit = "time above free flow" + in_the_worst(links)
    return maps.draw(problem, "Delay" + whose, unit, {"": delay(problem, links)}, volume(problem, links))


def capacity_map(problem: Problem, links: pd.DataFrame, derivatives: Callable[[str], pd.Series]) -> Sheet:
    """Per 1% of each link's capacity, so that links of any size compare. `derivatives` are the total time's, by a column.

    A polynomial has no capacity. There, 1% more lets the link carry 1% more flow in the same time.
    """
    table = problem._tables["links"]
    exponents = {"capacity": 1, **{name: -power for power, name in enumerate(POLYNOMIAL) if power}}
    is_polynomial = np.any([~np.isnan(table.numbers(name)) for name in POLYNOMIAL], axis=0)
    if not is_polynomial.any() and np.isnan(table.numbers("capacity")).all():
        raise InputError(
            "This map needs the column capacity. For another column, use sensitivity('total_time', by=...)."
        )
    values = np.zeros(len(table))
    for name, exponent in exponents.items():
        cells = np.nan_to_num(table.numbers(name), posinf=0.0)
        if cells.any() if name != "capacity" else not is_polynomial.all():
            values += 0.01 * exponent * cells * derivatives(name).to_numpy()
    unit, meaning = (
        "change of the total travel time, for 1% more capacity",
        "Blue helps, red harms. Wider links carry more.",
    )
    return maps.draw(problem, "Where more capacity helps", unit, {"": values}, volume(problem, links), meaning)


def _error(problem: Problem, tables: Tables) -> Sheet:
    panels = {name: largest_error(problem, links) for name, links in tables.items()}
    return maps.draw(problem, "Each link's largest error, in vehicles", "flow − exact flow", panels, None)


def _against_exact(tables: Tables) -> Sheet:
    """As a difference, since errors that matter vanish beside the diagonal of a plot of one flow against the other."""
    caption = "A dot for each link whose exact flow is unique, in each mode or step. Each panel has its own scale."
    figure, axes = sheet("Flows against the exact ones", caption, len(tables), 3, 2.9, sharex=True)
    for place, (panel, (name, links)) in enumerate(zip(axes, tables.items(), strict=True), 1):
        panel.axhline(0, color=colour(0), linewidth=0.8)
        are_many = len(links) > _MOST_VECTOR_DOTS
        exact, error = links["exact_flow"], links["flow_error"]
        panel.scatter(exact, error, 6 if are_many else 20, colour(place), alpha=0.6, linewidths=0, rasterized=are_many)
        panel.set_title(name, fontsize=10, **TEXT)
        panel.tick_params(labelbottom=True)
        panel.locator_params(axis="x", nbins=4)
    figure.supxlabel("exact flow", size=10)
    figure.supylabel("flow − exact flow", size=10)
    return figure


def _gaps(histories: Tables) -> Sheet:
    caption = (
        f"Gaps below {_FLOOR:g} are drawn there. A ring marks a round of the Pyomo model, which counts as one iteration "
        "after those of its warm start."
    )
    figure, (by_time, by_iteration) = sheet("Gap by time and by iteration", caption, 2, 2, 3.9, sharey=True)
    for place, (name, history) in enumerate(histories.items()):
        gaps, is_exact = history["relative_gap"].abs().clip(lower=_FLOOR), history["stage"] == "exact"
        for panel, steps in ((by_time, history["seconds"]), (by_iteration, _iterations(history))):
            marker = "." if len(gaps) < 30 else ""
            panel.semilogy(steps, gaps, color=colour(place), label=name, marker=marker, linewidth=1.2)
            panel.scatter(steps[is_exact], gaps[is_exact], 70, "none", edgecolors=colour(place), zorder=3)
    by_time.set(xlabel="seconds", ylabel="relative gap")
    by_iteration.set(xlabel="iterations")
    seconds = pd.concat([history["seconds"] for history in histories.values()])
    if seconds.max() > _LOGARITHMIC * seconds[seconds > 0].min():
        by_time.set_xscale("log")
    else:
        by_time.set_xlim(left=0)
    counts = [_iterations(history).max() for history in histories.values()]
    if max(counts) > _LOGARITHMIC * max(min(counts), 1):  # or the quickest method would be a stroke at the edge
        by_iteration.set_xscale("symlog", linthresh=1, linscale=0.3)
    else:
        by_iteration.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    for panel in (by_time, by_iteration):
        panel.xaxis.set_major_formatter("{x:g}")
        panel.grid(alpha=0.25)
    legend(figure, by_time)
    return figure


def _iterations(history: pd.DataFrame) -> pd.Series:
    """Counted on through the stages, each of which numbers its own from the start."""
    counts = history["iteration"]
    starts_anew = (history["stage"] != history["stage"].shift()) | (counts.diff() < 0)
    return counts.diff().mask(starts_anew, counts).cumsum()


def _objectives(histories: Tables) -> Sheet:
    caption = "The objective of each method's design as the search went on. A ring marks the last."
    figure, (panel,) = sheet("Objective against time", caption, 1, 1, 3.9)
    for place, (name, history) in enumerate(histories.items()):
        seconds, objectives = history["seconds"], history["objective"]
        panel.step(seconds, objectives, where="post", color=colour(place), label=name, linewidth=1.2)
        panel.scatter(seconds.tail(1), objectives.tail(1), 70, "none", edgecolors=colour(place), zorder=3)
    panel.set(xlabel="seconds", ylabel="objective")
    panel.set_xlim(left=0)
    panel.grid(alpha=0.25)
    legend(figure, panel)
    return figure


def _over_time(problem: Problem, tables: Tables) -> Sheet:
    """A row of two panels for each of the busiest links."""
    instance, first = problem._instance, next(iter(tables.values()))
    assert isinstance(instance, DynamicInstance | QueueInstance)
    clock, columns = instance.clock, ("inflow", "outflow")
    busiest = np.sort(np.argsort(-volume(problem, first), kind="stable")[:_TIMELINES])
    caption = "The busiest links, in vehicles per step."
    if "signals" in problem._tables:
        caption += " Red phases are shaded."
    figure, axes = sheet("Flows over time", caption, 2 * len(busiest), 2, 1.35, sharex=True)
    shown = [by_link(problem, links, column)[busiest] for links in tables.values() for column in columns]
    peak_by_step = np.max(shown, axis=(0, 1))
    last_busy_step = np.flatnonzero(peak_by_step > _EMPTY * peak_by_step.max()).max(initial=0)
    times = clock.step * np.arange(clock.steps + 1)
    for panel, (link, column) in zip(axes, product(busiest, columns), strict=True):
        for place, (name, links) in enumerate(tables.items()):
            flows = by_link(problem, links, column)[link]
            panel.stairs(flows, times, color=colour(place), label=name, linewidth=1.1 if place else 1.8)
        if isinstance(instance, UserOptimum):
            is_green = instance.may_enter if column == "inflow" else instance.may_leave
            _shade_red(panel, times, ~is_green[:, link])
        elif isinstance(instance, QueueInstance) and column == "outflow":
            queue_plots.shade_reds(panel, instance, link, times[-1])
        panel.set_title(f"{column} of link {instance.name_link(link)}", fontsize=9, loc="left", **TEXT)
        panel.set_ylim(top=max(panel.get_ylim()[1], _FINEST_SCALE * peak_by_step.max()))
        panel.set_xlim(0, times[min(last_busy_step + 3, clock.steps)])
    figure.supxlabel(f"{clock.unit}s", size=10)
    if len(tables) > 1:
        legend(figure, axes[0])
    return figure


def _shade_red(panel: Axes, times: Floats, is_red: Flags) -> None:
    if is_red.any():
        full_height = panel.get_xaxis_transform()
        panel.stairs(is_red.astype(float), times, fill=True, color=RED, alpha=0.16, transform=full_height)
