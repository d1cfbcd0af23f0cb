"""The result tables that both kinds of route choice share."""

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.loading import count_at

_ROUND_OFF = 1e-13  # of all the vehicles that enter a link


def link_columns(instance: QueueInstance, entered: Floats, left: Floats, ticks: int) -> dict[str, Floats]:
    """[step, link], from cumulative counts [link, tick] with so many ticks in each step."""
    clock = instance.clock
    ends = ticks * np.arange(clock.steps + 1)
    lags = instance.roads.free_flow * ticks / clock.step
    arrived = np.array([[count_at(own, end - lag) for end in ends] for own, lag in zip(entered, lags, strict=True)])
    entered, left = entered[:, ends], left[:, ends]
    columns = {
        "inflow": np.diff(entered),
        "outflow": np.diff(left),
        "vehicles": (entered - left)[:, 1:],
        "queue": (arrived - left)[:, 1:],
    }
    round_off = _ROUND_OFF * entered[:, -1:]
    return {name: np.where(np.abs(values) > round_off, values, 0.0).T for name, values in columns.items()}


def link_table(instance: QueueInstance, columns: dict[str, Floats]) -> pd.DataFrame:
    steps = instance.clock.steps
    keys = {**instance.link_keys(steps), "step": np.tile(np.arange(1, steps + 1), instance.graph.arcs)}
    return pd.DataFrame({**keys, **{name: values.T.ravel() for name, values in columns.items()}})


def od_table(instance: QueueInstance, cost: Floats) -> pd.DataFrame:
    """`cost` is [pair, step]."""
    pair, step = np.indices(cost.shape).reshape(2, -1)
    values = {"step": step + 1, "demand": instance.entering.T.ravel(), "cost": cost.ravel()}
    return pd.DataFrame({**instance.pair_keys(instance.pairs, pair), **values})


def path_table(instance: QueueInstance, routes: Paths, flow: Floats, cost: Floats) -> pd.DataFrame:
    """A row for each route and step with flow, by pair and then by step."""
    route, step = np.nonzero(flow)
    order = np.lexsort((route, step, routes.pair[route]))
    route, step = route[order], step[order]
    values = {"step": step + 1, "flow": flow[route, step], "cost": cost[route, step]}
    links = np.array(instance.spell(routes), dtype=object)[route]
    return pd.DataFrame({**instance.pair_keys(instance.pairs, routes.pair[route]), **values, "links": links})
