"""Waiting at the origin: a link from each origin to itself, which takes one step however many vehicles are on it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.graph.graph import make_graph
from wardrop.problem import costs
from wardrop.problem.dynamic.system_optimum import SystemOptimum
from wardrop.problem.named import as_text


def with_waiting_links(instance: SystemOptimum) -> SystemOptimum:
    graph, origins = instance.graph, np.unique(instance.pairs.origin)
    ids = pd.Index([f"wait-{zone}" for zone in instance.zones_at(origins)], dtype=object)
    if len(taken := ids.intersection(as_text(instance.link_ids))):
        raise InputError(f"Waiting at the origin adds a link '{taken[0]}', and the case has one of that id. Rename it.")
    tail, head = (np.append(ends, origins) for ends in instance.link_ends)
    changes: dict[str, Any] = {
        "link_ids": instance.link_ids.astype(object).append(ids),
        "link_ends": (tail, head),
        "graph": make_graph(tail, head, graph.through),
        "vdf": np.vstack((instance.vdf, costs.polynomial(np.full((len(origins), 1), instance.clock.step)))),
        "closed": np.append(instance.closed, np.zeros(len(origins), dtype=bool)),
        "room": np.append(instance.room, np.ones(len(origins))),
        "initial": np.append(instance.initial, np.zeros(len(origins))),
    }
    return replace(instance, **changes, waiting_links=len(origins))
