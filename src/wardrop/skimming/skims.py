"""The skims of a static model's flows, as matrices, as a table and as files."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.basics.memory import TooLargeError, check_room
from wardrop.basics.run import log
from wardrop.case import Flows, Problem
from wardrop.formats.csv_output import csv_pieces
from wardrop.formats.omx import omx_bytes
from wardrop.formats.output import Content
from wardrop.problem.named import as_text
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.routes.averages import zone_averages
from wardrop.routes.loose_flows import loose_flow_warnings, loose_flows
from wardrop.skimming.zones import Ports, ports_of, zones_of

SKIM_FILES = ("skims.csv", "skims.omx")
_MEASURES = ("cost", "time", "distance")
_BYTES = 150  # for each pair and mode: the matrices, their working copies, and the table


@dataclass(frozen=True, eq=False)
class Skims:
    """`values[mode, measure, origin, destination]`."""

    zones: pd.Index
    modes: pd.Index
    values: Floats

    def table(self) -> pd.DataFrame:
        return pd.concat(self._blocks(), ignore_index=True)

    def _blocks(self) -> Iterator[pd.DataFrame]:
        count = len(self.zones)
        ends = {"origin": self.zones.repeat(count), "destination": np.tile(self.zones, count)}
        for mode, values in zip(self.modes, self.values, strict=True):
            measures = dict(zip(_MEASURES, values.reshape(len(values), -1), strict=True))
            yield pd.DataFrame({**ends, **({"mode": mode} if len(self.modes) > 1 else {}), **measures})

    def matrix(self, of: str, mode: object) -> pd.DataFrame:
        modes = as_text(self.modes).tolist()
        if of not in _MEASURES:
            raise unknown("skim", of, _MEASURES)
        if mode is None and len(modes) > 1:
            raise InputError(f"Each mode has its own skims. Give mode, as one of: {', '.join(modes)}.")
        if mode is not None and str(mode) not in modes:
            raise unknown("mode", mode, modes)
        values = self.values[0 if mode is None else modes.index(str(mode)), _MEASURES.index(of)]
        return pd.DataFrame(values, self.zones.rename("origin"), self.zones.rename("destination"), copy=True)

    def files(self) -> dict[str, Content]:
        table, matrices = SKIM_FILES
        if find_spec("h5py") is None:
            log.warning('%s is left out, since it needs h5py. Install that with: pip install "wardrop[omx]"', matrices)
            return {table: csv_pieces(self._blocks())}
        named = {
            f"{measure}_{mode}" if len(self.modes) > 1 else measure: matrix
            for mode, values in zip(self.modes, self.values, strict=True)
            for measure, matrix in zip(_MEASURES, values, strict=True)
        }
        return {table: csv_pieces(self._blocks()), matrices: omx_bytes(named, self.zones)}


def check_skims(problem: Problem, zones: object = None) -> pd.Index:
    """Refuse a case that can have no skims. Returns their zones."""
    instance = problem._instance
    if not isinstance(instance, StaticInstance):
        raise InputError(
            "Only the static models have skims. In a dynamic one the costs change with the time of departure: "
            "see its table od, or solve with --model static."
        )
    ids = zones_of(problem, zones)
    try:
        check_room(f"The skims of {len(ids):,} zones", _BYTES * len(instance.modes.ids) * len(ids) ** 2)
    except TooLargeError as error:
        raise InputError(f"{error} Choose fewer, as in solution.skims(zones=[1, 2, 3]).") from None
    return ids


def skims_of(problem: Problem, flows: Flows, zones: object = None) -> Skims:
    ids = check_skims(problem, zones)
    assert isinstance(flows, StaticFlows)
    modes, ports = flows.instance.modes.ids, ports_of(flows.instance, ids)
    with threadpool_limits(1, "blas"):  # its threads only wait for one another on the short sums of the route fit
        values = np.stack([_of_mode(flows, mode, len(ids), *ports) for mode in range(len(modes))])
        _warn_if_not_unique(flows)
    return Skims(ids, modes, values)


def _warn_if_not_unique(flows: StaticFlows) -> None:
    """Tied routes have one cost, so a swap between them shows only in a time or distance in which they differ."""
    instance = flows.instance
    measures = []
    if not np.array_equal(flows.times, flows.prices):
        measures.append(np.where(instance.closed, 0.0, flows.times))
    if (lengths := np.nan_to_num(instance.lengths)).any():
        measures.append(np.broadcast_to(lengths, instance.shape))
    if measures:
        consequence = (
            "The skims of time and distance are those of this solution's link flows, and another's may differ."
        )
        for text in loose_flow_warnings(flows, loose_flows(flows, differing_in=measures), consequence):
            log.warning("%s", text)


def _of_mode(flows: StaticFlows, mode: int, count: int, starts: Ports, ends: Ports) -> Floats:
    """[measure, origin, destination]."""
    instance = flows.instance
    has_no_length = np.isnan(instance.lengths)
    on_arcs = [np.where(instance.closed[mode], 0.0, flows.times[mode]), np.nan_to_num(instance.lengths), has_no_length]
    nodes = np.union1d(starts.node, ends.node)
    costs, sums = zone_averages(flows, mode, nodes, np.array(on_arcs, dtype=float))
    values = np.concatenate((costs[None], sums))
    theta = instance.dispersion.theta if instance.dispersion else None
    for ports in (starts, ends):  # each pass turns the rows from nodes into zones, and then transposes
        values = _by_zone(values[:, np.searchsorted(nodes, ports.node)], ports.zone, count, theta).swapaxes(1, 2)
    values[:, np.arange(count), np.arange(count)] = 0.0
    cost, _, distance, links_without_length = values
    distance[(links_without_length > 0) & np.isfinite(cost)] = np.nan
    if "length" not in instance.link_columns:
        distance[:] = np.nan
    return values[: len(_MEASURES)]


def _by_zone(values: Floats, zone: Ints, count: int, theta: float | None) -> Floats:
    """From `values[measure, port, column]`, a row for each zone. The cost is the first measure."""
    merged = np.full((len(values), count, values.shape[2]), np.inf)
    merged[:, zone] = values
    for place in np.flatnonzero(np.bincount(zone) > 1):
        merged[:, place] = _choice_among(values[:, zone == place], theta)
    return merged


def _choice_among(values: Floats, theta: float | None) -> Floats:
    """Travellers take the cheapest of a zone's ports, or choose among them by logit."""
    costs = values[0]
    least = costs.min(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # where there is no route
        weights = np.exp(theta * (least - costs)) if theta else costs == least
        merged = (np.where(weights > 0, values, 0.0) * weights).sum(axis=1) / weights.sum(axis=0)
        merged[0] = least - np.log(weights.sum(axis=0)) / theta if theta else least
    return np.where(np.isinf(least), np.inf, merged)
