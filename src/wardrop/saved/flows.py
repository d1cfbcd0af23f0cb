"""The flows of a saved result, from its tables and its case. Nothing is inferred, and no room is left for rounding."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.case import Flows
from wardrop.problem.assembly import Instance
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.own_flows import OwnFlows
from wardrop.registry import FAMILIES
from wardrop.verification.static import reading

Tables = Mapping[str, pd.DataFrame]
# What the verifiers read of a table. The rest are results, or the user's own columns, which might pass for flows.
_READ = (
    "link", "from_node", "to_node", "from_link", "to_link", "origin", "destination", "mode", "step", "point", "route",
    "flow", "delay", "demand", "links", "inflow", "outflow", "vehicles", "cost_used",
)  # fmt: skip


@dataclass(frozen=True, eq=False, kw_only=True)
class ChargedFlows(StaticFlows):
    """Flows under an edit of which nothing was saved but what it adds to the prices."""

    saved_charges: Floats

    @cached_property
    def charges(self) -> Floats:
        return self.saved_charges


def flows_of(instance: Instance, tables: Tables, claims: Mapping[str, Any]) -> Flows:
    if isinstance(instance, StaticInstance):
        return _static(instance, tables, claims)
    given = {name: _read_part(table) for name, table in tables.items()}
    flows = FAMILIES[instance.family].verifier.read(instance, given, None, may_be_rounded=False)
    return replace(flows, **claims)


def _static(instance: StaticInstance, tables: Tables, claims: Mapping[str, Any]) -> StaticFlows:
    links = tables["links"]
    arcs = _on_arcs(instance, links["flow"])
    if "turns" in tables:
        arcs = reading.with_turns(instance, arcs, _read_part(tables["turns"]))
    delays = _on_arcs(instance, links["delay"])[0] if instance.has_limits else None
    served = reading.read_served(instance, _read_part(tables["od"])) if instance.is_elastic else None
    paths = None
    if "paths" in tables:
        paths = reading.read_paths(instance, _read_part(tables["paths"]), instance.trips if served is None else served)
    parts = instance, arcs, paths, served, delays
    if "conditions" in claims:
        return OwnFlows(*parts, **claims)
    if "charge" in links and "edit" not in claims:
        charges = _on_arcs(instance, links["charge"])
        if "turns" in tables:
            turns = len(instance.link_ids) + np.flatnonzero(instance.turns.is_movement)
            charges[:, turns] = tables["turns"]["charge"].to_numpy().reshape(-1, len(arcs)).T
        return ChargedFlows(*parts, saved_charges=charges)
    return LogitFlows(*parts, **claims) if instance.dispersion else StaticFlows(*parts, **claims)


def _on_arcs(instance: StaticInstance, column: pd.Series) -> Floats:
    """A column of the table `links`, which has a row for each link and mode in the case's order."""
    values = np.zeros(instance.shape)
    values[:, : len(instance.link_ids)] = column.to_numpy().reshape(-1, len(values)).T
    return values


def _read_part(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in table if name in _READ]]
