"""What the interactive map and the table of links show of a solution, a verification or a comparison."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.report import measures
from wardrop.report.drawing import drawing_of
from wardrop.report.explorer import Layer, explorer
from wardrop.report.exports import geometry_column
from wardrop.report.own_columns import own_columns

_KEYS = ["link", "from_node", "to_node"]
_RATIO, _DELAY = "volume_capacity_ratio", "time_above_free_flow"
_WIDTHS = "Wider links carry more."


def map_and_table(
    problem: Problem, links: pd.DataFrame, errors: Mapping[str, pd.DataFrame] | None = None, title: str = "The links"
) -> str:
    """A part for `page.document`. `links` is a table of results, with or without the user's own columns.

    `errors` has tables with a `flow_error`, by method. Under the name "", they are those of `links` itself.
    """
    own = own_columns(problem)
    if "step" not in links:  # only static tables come with them
        links = links.drop(columns=own.columns, errors="ignore")
    largest = {name: measures.largest_error(problem, table) for name, table in (errors or {}).items()}
    columns = _over_time(problem, links) if "step" in links else _static(problem, links)
    columns |= {f"flow_error_{name}" if name else "flow_error": values for name, values in largest.items()}
    if np.isnan(columns[_RATIO]).all():
        del columns[_RATIO]
    differences = [_difference(name, values, links) for name, values in largest.items()]
    layers = _layers(problem, links, columns)
    if (geometry := geometry_column(problem)) is not None:
        own = own.drop(columns=geometry.name, errors="ignore")
    keys = links[_KEYS].iloc[:: len(links) // len(problem._instance.link_ids)].reset_index(drop=True)
    table = pd.concat((keys, pd.DataFrame(columns), own), axis=1)
    return explorer(
        drawing_of([problem]), table, differences + layers if "" in largest else layers + differences, title
    )


def _static(problem: Problem, links: pd.DataFrame) -> dict[str, Floats]:
    """With modes, the flow is their sum in passenger-car equivalents, and each has its own columns."""
    columns = {
        "flow_in_pce" if "mode" in links else "flow": measures.volume(problem, links),
        _RATIO: measures.volume_capacity_ratio(problem, links),
        _DELAY: measures.delay(problem, links),
    }
    suffixes = [f"_{mode}" for mode in links["mode"].unique()] if "mode" in links else [""]
    figures = links.drop(columns=[*_KEYS, "mode", _RATIO], errors="ignore").select_dtypes("number")
    for name in dict.fromkeys(["flow", "time", *figures]):
        by_mode = measures.by_link(problem, links, name).T
        columns |= {name + suffix: values for suffix, values in zip(suffixes, by_mode, strict=True)}
    return columns


def _over_time(problem: Problem, links: pd.DataFrame) -> dict[str, Floats]:
    peaks = {"inflow": "highest_inflow", "vehicles": "most_vehicles", "queue": "longest_queue", "cost": "longest_time"}
    return {
        "total_inflow": measures.volume(problem, links),
        _RATIO: measures.volume_capacity_ratio(problem, links),
        _DELAY: measures.delay(problem, links),
        **{
            name: np.fmax.reduce(measures.by_link(problem, links, column), axis=1)
            for column, name in peaks.items()
            if column in links
        },
    }


def _layers(problem: Problem, links: pd.DataFrame, columns: Mapping[str, Floats]) -> list[Layer]:
    volume = measures.volume(problem, links)
    ratio, flow = "Volume ÷ capacity.", "The flow."
    if "step" in links:
        ratio = "The highest inflow of a step ÷ capacity, which at a signal is the saturation flow."
        flow = "All the vehicles that enter."
    elif "mode" in links:
        flow = "The flow of all modes, in passenger-car equivalents."
    layers = [
        Layer("Flow", volume, f"{flow} {_WIDTHS}"),
        Layer(
            "Delay", columns[_DELAY], f"Time above free flow{measures.in_the_worst(links)}. {_WIDTHS}", widths=volume
        ),
    ]
    if _RATIO in columns:
        grey = " Grey links have no capacity." if np.isnan(columns[_RATIO]).any() else ""
        layers = [Layer("V/C", columns[_RATIO], f"{ratio} {_WIDTHS}{grey}", widths=volume), *reversed(layers)]
    if "step" in links:
        legend = f"The most vehicles on the link at one time. {_WIDTHS}"
        layers.append(Layer("Vehicles", columns["most_vehicles"], legend, widths=volume))
    elif "mode" in links:
        for mode, flows in zip(links["mode"].unique(), measures.by_link(problem, links, "flow").T, strict=True):
            layers.append(Layer(f"Flow: {mode}", flows, f"The flow of this mode, in its own vehicles. {_WIDTHS}"))
    return layers


def _difference(method: str, errors: Floats, links: pd.DataFrame) -> Layer:
    legend = f"Flow − exact flow{measures.in_the_worst(links)}. Red carries too much, and blue too little."
    if np.isnan(errors).any():
        legend += " A link whose exact flow is not unique has no error, and is grey."
    return Layer(f"Difference: {method}" if method else "Difference", errors, legend, is_signed=True)
