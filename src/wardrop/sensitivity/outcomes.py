"""What is differentiated: a total, or a weighted sum of the flows."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.problem.named import as_text
from wardrop.problem.static.instance import StaticInstance
from wardrop.sensitivity.linearised import Effects, Linearised
from wardrop.sensitivity.pricing import time_jacobian

TOTALS = ("total_time", "total_cost", "total_distance")


@dataclass(frozen=True)
class Outcome:
    """A quantity to first order: its weights on the `effects`, and on what a parameter changes directly.

    That is the `times`, the `charges` and the `lengths`, as [mode, arc] at given flows, the `levels` of the holds, the
    flows at which the `bends` lie, and each pair's `trips` in the demand table.
    """

    effects: Effects
    times: Floats | float = 0.0
    charges: Floats | float = 0.0
    lengths: Floats | float = 0.0
    levels: Floats | float = 0.0
    bends: Floats | float = 0.0
    trips: Floats | float = 0.0


def of_flows_and_times(linear: Linearised, on_flows: Floats, on_times: Floats, **direct: Floats) -> Outcome:
    """An equilibrium's times include their share of a jump, and never the delay of a limit."""
    instance, holds = linear.flows.instance, linear.holds
    jacobian = linear.corners.mixed(lambda arcs: time_jacobian(instance, arcs))
    is_in_times = (holds.jump >= 0) & (not instance.system_optimum)
    on_jumps = np.where(is_in_times, on_times.ravel() @ holds.pushes, 0.0)
    effects = Effects(on_flows.ravel() + on_times.ravel() @ jacobian, np.zeros(on_flows.size), on_jumps)
    return Outcome(effects, on_times, **direct)


def outcome_of(linear: Linearised, of: Any) -> Outcome:
    flows = linear.flows
    instance, nothing = flows.instance, np.zeros(flows.arcs.shape)
    if not (isinstance(of, str) and of in TOTALS):
        return of_flows_and_times(linear, _weights(instance, of), nothing)
    if of == "total_cost":
        return of_flows_and_times(linear, flows.costs, flows.arcs, charges=flows.arcs)
    if of == "total_time":
        return of_flows_and_times(linear, flows.times, flows.arcs)
    if np.isnan(instance.lengths).any():
        raise InputError("total_distance needs the length of every link. Fill in the column length.")
    return of_flows_and_times(linear, nothing + instance.lengths, nothing, lengths=flows.arcs)


def _weights(instance: StaticInstance, of: Any) -> Floats:
    """A weight that names no mode is for the vehicles of every mode."""
    if isinstance(of, list | set | np.ndarray | pd.Index | pd.DataFrame):
        raise InputError("Give the weights of a sum of flows by link id, as in {1: 1.0, 2: 0.5}, or as a Series.")
    items = list(of.items()) if isinstance(of, Mapping | pd.Series) else [(of, 1.0)]
    if not items:
        raise InputError("There are no weights. Give one for at least one link id.")
    weights, modes = np.zeros(instance.shape), as_text(instance.modes.ids).tolist()
    for key, weight in items:
        id_, mode = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        link = instance.link_text(id_)
        if link not in instance.link_numbers:
            raise InputError(
                f"There is no link '{link}'. Give a link's id, weights by link id, or {', '.join(TOTALS)}."
            )
        if mode is not None and str(mode) not in modes:
            raise InputError(f"There is no mode '{mode}'. A key of two parts is a link's id and a mode of the case.")
        if not isinstance(weight, Real | np.bool_) or not np.isfinite(float(weight)):
            raise InputError(f"The weight of link {link} is {weight!r}. Give a finite number.")
        rows = slice(None) if mode is None else modes.index(str(mode))
        weights[rows, instance.link_numbers[link]] += float(weight)
    return weights
