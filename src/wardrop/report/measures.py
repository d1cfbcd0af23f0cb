"""One figure for each link, from a result's table `links`, which has a row for each mode or step of a link."""

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.problem.costs import FREE_FLOW
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.problem.queues.instance import QueueInstance

_ROUND_OFF = 1e-14  # of a cost: an empty link should show no delay at all


def by_link(problem: Problem, links: pd.DataFrame, column: str) -> Floats:
    """[link, mode or step]."""
    return links[column].to_numpy(dtype=float).reshape(len(problem._instance.link_ids), -1)


def volume(problem: Problem, links: pd.DataFrame) -> Floats:
    """All modes in passenger-car equivalents, or all the vehicles that enter over time."""
    if isinstance(problem._instance, DynamicInstance | QueueInstance):
        return by_link(problem, links, "inflow").sum(axis=1)
    return by_link(problem, links, "flow") @ problem._instance.modes.pce


def volume_capacity_ratio(problem: Problem, links: pd.DataFrame) -> Floats:
    """Over time, that of the step with the highest inflow. NaN where a link has no capacity."""
    instance, capacity = problem._instance, problem._tables["links"].numbers("capacity")
    if isinstance(instance, DynamicInstance | QueueInstance):
        per_hour = by_link(problem, links, "inflow").max(axis=1) / instance.clock.step * instance.clock.hour
    else:
        per_hour = volume(problem, links)
    capacity = np.pad(capacity, (0, len(per_hour) - len(capacity)))  # the links for waiting at an origin have none
    return per_hour / np.where(capacity > 0, capacity, np.nan)


def delay(problem: Problem, links: pd.DataFrame) -> Floats:
    """The time above free flow, with any queueing delay at a limit, in the worst mode or step."""
    instance, costs = problem._instance, by_link(problem, links, "cost")
    if isinstance(instance, DynamicInstance):
        free_flow = instance.vdf[:, [FREE_FLOW]]
    elif isinstance(instance, QueueInstance):
        free_flow = np.nan_to_num(instance.roads.free_flow[:, None])
    else:
        free_flow = instance.vdf[:, : len(costs), FREE_FLOW].T
    queue = by_link(problem, links, "delay") if "delay" in links else 0.0
    above = np.where(np.isinf(costs), np.nan, costs) - free_flow
    return np.fmax.reduce(np.where(np.abs(above) <= _ROUND_OFF * np.abs(costs), 0.0, above) + queue, axis=1)


def largest_error(problem: Problem, links: pd.DataFrame) -> Floats:
    """The `flow_error` that is largest in size among a link's modes or steps, with its sign."""
    errors = by_link(problem, links, "flow_error")
    return np.take_along_axis(errors, np.abs(np.nan_to_num(errors)).argmax(axis=1)[:, None], 1)[:, 0]


def in_the_worst(links: pd.DataFrame) -> str:
    """The end of a legend, for a figure that is the largest of a link's rows."""
    if "step" in links:
        return ", in the worst step"
    return ", for the worst mode" if "mode" in links else ""
