"""The maps of two scenarios' differences. They show the links of both, from a table with a row for each."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.basics.run import quietly
from wardrop.case import Problem
from wardrop.problem.named import as_text
from wardrop.report.canvas import Sheet
from wardrop.report.drawing import drawing_of
from wardrop.report.exports import coordinates, geometry_column
from wardrop.report.maps import draw

_KEYS = ["link", "from_node", "to_node"]
_MARKS = {"added or opened": ("P", ("added", "opened")), "removed or closed": ("X", ("removed", "closed"))}
_MARKED_AT = 0.65  # of a link's length, clear of the value that is written on it
_SIGNS = "Red is more than in the base, and blue less. Changes within the error, or not unique, are grey."


def maps_of_changes(problems: Sequence[Problem], links: pd.DataFrame) -> dict[str, Callable[[], Sheet]]:
    network = cache(partial(_both_networks, problems, links))

    def plot(name: str, words: str) -> Sheet:
        figure = draw(network(), f"Change of {words}", "other − base", {"": _shown(links, name)}, None, _SIGNS)
        figure.set_label(f"{_SIGNS} Wider links change more.")
        _mark_states(figure, network(), links["state"])
        return figure

    kinds = {"flow": "flow", "time": "time", "volume_capacity_ratio": "V/C"}
    return {name: partial(plot, name, words) for name, words in kinds.items() if _has(links, f"{name}_change")}


def interactive_map(problems: Sequence[Problem], links: pd.DataFrame, delays: Floats | None) -> str:
    """`delays` are those of the other scenario, where its case is at hand."""
    from wardrop.report.explorer import Layer, explorer

    flows = links["other_flow"].to_numpy()
    layers = [Layer("Difference", _shown(links, "flow"), f"The change of flow. {_SIGNS}", is_signed=True)]
    if _has(links, "other_volume_capacity_ratio"):
        ratios = links["other_volume_capacity_ratio"].to_numpy()
        layers.append(Layer("V/C", ratios, "In the other scenario. Wider links carry more.", widths=flows))
    if delays is not None:
        layers.append(Layer("Delay", delays, "The time above free flow, in the other scenario.", widths=flows))
    layers.append(Layer("Flow", flows, "In the other scenario."))
    if _has(links, "time_change"):
        layers.append(Layer("Change of time", _shown(links, "time"), _SIGNS, is_signed=True))
    if (links["state"] != "kept").any():
        gained, lost = (links["state"].isin(states).to_numpy(dtype=float) for _, states in _MARKS.values())
        legend = "Red links were added or opened, and blue ones removed or closed."
        layers.append(Layer("Added and removed", gained - lost, legend, is_signed=True))
    return explorer(drawing_of([_both_networks(problems, links)]), links, layers)


def _has(links: pd.DataFrame, name: str) -> bool:
    return name in links and bool(links[name].notna().any())


def _shown(links: pd.DataFrame, name: str) -> Floats:
    """The changes, without those that mean nothing."""
    change, verdict = links[f"{name}_change"], links.get(f"{name}_verdict", pd.Series("", links.index))
    return change.mask(verdict == "within error", 0.0).mask(verdict == "not unique").to_numpy()


def _both_networks(problems: Sequence[Problem], links: pd.DataFrame) -> Problem:
    """A case that is only there to be drawn. Where the scenarios place a node or a link differently, the first counts."""
    table = pd.DataFrame({key: as_text(pd.Index(links[key])).to_numpy() for key in _KEYS})
    shapes: dict[tuple[str, ...], object] = {}
    places = []
    for problem in reversed(problems):
        network = problem._instance
        places.append(pd.DataFrame(coordinates(problem), as_text(network.node_ids), ["x", "y"]))
        if (texts := geometry_column(problem)) is not None:
            shapes |= dict(zip(zip(*map(as_text, network.link_keys().values()), strict=True), texts, strict=True))
    if shapes:
        table["geometry"] = [shapes.get(key) for key in table.itertuples(index=False, name=None)]
    nodes = pd.concat(places).groupby(level=0).last().dropna().reset_index(names="node") if places else pd.DataFrame()
    way = table[table["from_node"] != table["to_node"]].iloc[0]
    trip = pd.DataFrame({"origin": [way["from_node"]], "destination": [way["to_node"]], "trips": [1.0]})
    with quietly():
        return Problem(table.drop(columns="link").assign(a0=1.0, a1=1.0), trip, nodes=nodes if len(nodes) else None)


def _mark_states(figure: Sheet, network: Problem, states: pd.Series) -> None:
    panel, lines = figure.axes[0], drawing_of([network]).lines
    for label, (marker, marked) in _MARKS.items():
        if places := [_along(lines[link]) for link in np.flatnonzero(states.isin(marked))]:
            x, y = np.transpose(places)
            panel.scatter(x, y, s=90, marker=marker, c="#222222", edgecolors="white", zorder=2.8, label=label)
    if (states != "kept").any():
        figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _along(line: Floats) -> list[float]:
    distances = np.append(0.0, np.hypot(*np.diff(line, axis=0).T).cumsum())
    return [float(np.interp(_MARKED_AT * distances[-1], distances, axis)) for axis in line.T]
