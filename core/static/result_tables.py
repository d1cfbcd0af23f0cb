"""Static flows as the tables in which users see them: on their own links, whatever was expanded."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wardrop.core.frozen import Floats, Ints
from wardrop.core.static.instance import Instance

if TYPE_CHECKING:
    from wardrop.core.static.flows import Flows


def link_table(instance: Instance, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Arrays of the instance's shape, as a row for each link and mode."""
    return _by_mode(instance, instance.link_keys(instance.shape[0]), np.arange(len(instance.link_ids)), columns)


def _by_mode(instance: Instance, keys: dict[str, pd.Index], arcs: Ints, columns: Mapping[str, Floats]) -> pd.DataFrame:
    modes = {"mode": np.tile(instance.modes.ids, len(arcs))} if instance.has_modes else {}
    values = {name: np.broadcast_to(array, instance.shape)[:, arcs].T.ravel() for name, array in columns.items()}
    return pd.DataFrame({**keys, **modes, **values})


def _arc_columns(flows: "Flows") -> dict[str, Floats]:
    columns = {"flow": flows.arcs, "cost": flows.instance.barred(flows.costs)}
    if flows.instance.system_optimum:
        columns["toll"] = flows.own_prices - flows.costs
    if flows.edit:
        columns["charge"] = np.asarray(flows.charges)
    return columns


def _links(flows: "Flows") -> pd.DataFrame:
    delays = {"delay": flows.queues} if flows.instance.has_limits else {}
    return link_table(flows.instance, {**_arc_columns(flows), **delays})


def _turns(flows: "Flows") -> pd.DataFrame:
    instance = flows.instance
    turns = np.flatnonzero(instance.turns.is_movement)
    before, after = (links[turns].repeat(instance.shape[0]) for links in instance.turns)
    node = instance.node_ids[instance.link_ends[1][before]]
    keys = {"node": node, "from_link": instance.link_ids[before], "to_link": instance.link_ids[after]}
    return _by_mode(instance, keys, len(instance.link_ids) + turns, _arc_columns(flows))


def _pair_keys(instance: Instance, chosen: Ints) -> dict[str, pd.Index]:
    pairs = instance.pairs
    modes = {"mode": instance.modes.ids[pairs.mode[chosen]]} if instance.has_modes else {}
    return {**instance.pair_keys(pairs, chosen), **modes}


def _od(flows: "Flows") -> pd.DataFrame:
    instance = flows.instance
    unserved = {"unserved": instance.trips - flows.trips} if instance.is_elastic else {}
    keys = _pair_keys(instance, np.arange(len(instance.trips)))
    return pd.DataFrame({**keys, "demand": flows.trips, "cost": flows.least_prices, **unserved})


def _paths(flows: "Flows") -> pd.DataFrame:
    assert flows.paths is not None
    instance, paths = flows.instance, flows.paths.keeping(flows.paths.flow > 0)
    values = {"flow": paths.flow, "cost": paths.costs(instance.pairs.mode, flows.prices)}
    return pd.DataFrame({**_pair_keys(instance, paths.pair), **values, "links": instance.spell(paths)})


MAKERS = {"links": _links, "turns": _turns, "od": _od, "paths": _paths}
