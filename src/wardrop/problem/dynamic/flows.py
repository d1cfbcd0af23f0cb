"""The flows of a dynamic model, and the tables in which users see them."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.problem.dynamic.commodities import CommodityGraph, add_columns
from wardrop.problem.dynamic.instance import Prices, Totals
from wardrop.problem.edit import Edit


@dataclass(frozen=True, eq=False)
class DynamicFlows:
    """Arrays [point, edge]: the vehicles per step that enter and leave, and those that are on the edge afterwards.

    The rest are claims that a certificate checks: `bound_prices` give a lower bound, and `times` are the link times that
    flows on `routes` were propagated with. `proved_bound` alone is taken on trust, from a global solver.
    Flows with `conditions` come from a formulation that has its own, and are judged by those.
    """

    instance: Any
    commodities: CommodityGraph
    inflow: Floats
    outflow: Floats
    vehicles: Floats
    _: KW_ONLY
    routes: Paths | None = None
    times: Floats | None = None
    bound_prices: Floats | None = None
    proved_bound: float | None = None
    edit: Edit | None = None
    conditions: Edit | None = None

    def moving(self, inflow: Floats, outflow: Floats) -> "DynamicFlows":
        """Other flows on the same edges, from an empty start."""
        return replace(self, inflow=inflow, outflow=outflow, vehicles=np.cumsum(inflow - outflow, axis=0))

    def on_links(self, values: Floats) -> Floats:
        return add_columns(values, self.commodities.arc, self.instance.graph.arcs)

    @cached_property
    def totals(self) -> Totals:
        return Totals(*map(self.on_links, (self.inflow, self.outflow, self.vehicles)))

    @cached_property
    def slopes(self) -> Totals:
        return Totals(**self.edit.prices) if self.edit else self.instance.slopes(self.totals)

    @cached_property
    def prices(self) -> Prices:
        return self.instance.prices(self)

    @cached_property
    def shares(self) -> Floats:
        """α: how each vertex splits what enters it. Where nothing does, all would take the cheapest edge."""
        return self.commodities.shares(self.inflow, self.prices.edges <= self.prices.vertices[:, self.commodities.tail])

    @property
    def size(self) -> float:
        """The scale against which errors in the flows are measured."""
        return max(float(np.abs(part).max()) for part in (*self.totals, self.instance.entering))

    @property
    def split_by(self) -> str | None:
        """The column that tells apart the rows of one link and step in the table `flows`, if there is that table."""
        if self.routes is not None:
            return "route"
        if self.instance.family != "optimal-control":
            return "destination"
        return "point" if self.instance.clock.stages > 1 else None

    @cached_property
    def _model_tables(self) -> dict[str, pd.DataFrame]:
        stated = self.conditions or self.edit
        return stated.tables if stated else {}

    def table_names(self) -> list[str]:
        optional = {"flows": self.split_by is not None, "paths": self.routes is not None}
        return ["links", "od", *filter(optional.get, optional), *self._model_tables]

    def table(self, name: str) -> pd.DataFrame:
        if name in self._model_tables:
            return self._model_tables[name]
        return {"links": self._links, "od": self._od, "flows": self._flows, "paths": self._paths}[name]()

    def by_step(self) -> dict[str, Floats]:
        """The columns of the table `links`, as [step, link]."""
        clock, totals = self.instance.clock, self.totals
        costs = np.where(self.instance.closed, np.inf, self.instance.link_times(totals))
        moving = {"inflow": clock.by_step(totals.inflow), "outflow": clock.by_step(totals.outflow)}
        return {**moving, "vehicles": clock.at_ends(totals.vehicles), "cost": clock.at_ends(costs)}

    def link_table(self, columns: dict[str, Floats]) -> pd.DataFrame:
        steps = self.instance.clock.steps
        keys = {**self.instance.link_keys(steps), "step": np.tile(np.arange(1, steps + 1), self.instance.graph.arcs)}
        return pd.DataFrame({**keys, **{name: values.T.ravel() for name, values in columns.items()}})

    def _links(self) -> pd.DataFrame:
        instance, columns = self.instance, self.by_step()
        if instance.family == "optimal-control":
            unused = np.where(np.isin(np.arange(instance.graph.arcs), self.commodities.arc), 0.0, np.nan)
            for name, values in (("share", self.shares), ("costate", self.prices.edges)):
                columns[name] = instance.clock.at_ends(self.on_links(values)) + unused
        if self.times is not None:
            columns |= {"cost_used": self.times, "may_enter": instance.may_enter, "may_leave": instance.may_leave}
        return self.link_table(columns)

    def _flows(self) -> pd.DataFrame:
        instance, commodities, clock = self.instance, self.commodities, self.instance.clock
        order = np.lexsort((commodities.owner, commodities.arc))
        point, owner = np.tile(np.arange(clock.points), len(order)), commodities.owner[order].repeat(clock.points)
        keys = {name: ids[commodities.arc[order]].repeat(clock.points) for name, ids in instance.link_keys().items()}
        keys["step"] = point // clock.stages + 1
        columns = {"inflow": self.inflow, "outflow": self.outflow, "vehicles": self.vehicles}
        if self.split_by == "route":
            keys["route"] = owner + 1
        elif self.split_by == "destination":
            keys["destination"] = instance.zones_at(owner)
            columns |= {"share": self.shares, "marginal_cost": self.prices.edges}
        else:
            keys |= {"point": point % clock.stages + 1, "time": clock.times[point]}
        return pd.DataFrame({**keys, **{name: values[:, order].T.ravel() for name, values in columns.items()}})

    def _od(self) -> pd.DataFrame:
        clock, entering = self.instance.clock, self.instance.entering
        pair, step = np.indices((entering.shape[1], clock.steps)).reshape(2, -1)
        values = {
            "demand": clock.by_step(entering),
            "cost": clock.at_ends(self.prices.vertices[:, self.commodities.source]),
        }
        return pd.DataFrame(
            {
                **self.instance.pair_keys(self.instance.pairs, pair),
                "step": step + 1,
                **{k: v.T.ravel() for k, v in values.items()},
            }
        )

    def _paths(self) -> pd.DataFrame:
        assert self.routes is not None
        count = len(self.routes.flow)  # the first edges of the routes come first
        values = {"flow": self.inflow[:, :count].sum(axis=0), "links": self.instance.spell(self.routes)}
        return pd.DataFrame(
            {
                "route": np.arange(1, count + 1),
                **self.instance.pair_keys(self.instance.pairs, self.routes.pair),
                **values,
            }
        )
