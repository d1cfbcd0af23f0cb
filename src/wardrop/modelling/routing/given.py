"""Routing by the user's own paths: a variable for each, under its own id."""

import csv
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core import Constraint, NonNegativeReals, Set, Var, quicksum

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths, collect
from wardrop.modelling.case import StaticCase
from wardrop.modelling.routing.base import Loads, Routes
from wardrop.problem.static.flows import StaticFlows


class GivenPaths(Routes):
    """`table` has a row for each path: `origin`, `destination`, `links`, and `mode` if there are several.

    A path's id is in the column `path`, or else it is the row's label. The `paths` table of a solution will do.
    """

    def __init__(self, case: StaticCase, start: StaticFlows, table: object) -> None:
        super().__init__(case, start)
        instance = self.instance
        self._pair_keys = case._pair_keys(np.arange(len(instance.trips)))
        rows = sorted(self._rows(table), key=lambda row: row[1])
        self._ids = [path for path, _, _ in rows]
        self._paths = collect([(pair, self._with_turns(links), 1.0) for _, pair, links in rows], len(instance.trips))
        self._check()

    @property
    def size(self) -> int:
        return len(self._ids)

    def variables(self, model: Any) -> Any:
        return model.path_flow

    def starting_values(self) -> Floats:
        return self._paths.scaled_to(self.start.trips).flow

    def add_to(self, model: Any, trips: list[Any]) -> Loads:
        """Σ_p h_p = q and h ≥ 0, for each pair."""
        paths, instance = self._paths, self.instance
        model.paths = Set(initialize=self._ids)
        model.path_flow = Var(model.paths, within=NonNegativeReals)
        h = list(model.path_flow.values())
        balances = {
            key: quicksum(h[first:last]) == q
            for key, (first, last), q in zip(self._pair_keys, pairwise(paths.first.tolist()), trips, strict=True)
        }
        model.conservation = Constraint(list(balances), rule=lambda _, *key: balances[key])
        loads: list[list[list[Any]]] = [[[] for _ in range(instance.graph.arcs)] for _ in range(instance.shape[0])]
        for path, mode in enumerate(instance.pairs.mode[paths.pair].tolist()):
            for arc in paths.arcs_of(path).tolist():
                loads[mode][arc].append(h[path])
        return [[quicksum(terms) for terms in mode] for mode in loads]

    def read(self, model: Any, trips: Floats) -> Paths:
        return self._paths.with_flow(np.array([h.value for h in model.path_flow.values()])).scaled_to(trips)

    def table(self) -> pd.DataFrame:
        ids, paths = self.instance.link_ids.tolist(), self._paths
        links = [tuple(ids[arc] for arc in paths.arcs_of(path) if arc < len(ids)) for path in range(self.size)]
        pairs = [self._pair_keys[pair] for pair in paths.pair]
        return pd.DataFrame(
            {"pair": pairs, "links": links}, index=pd.Index(self._ids, name="path", tupleize_cols=False)
        )

    def _rows(self, table: object) -> Iterable[tuple[Any, int, list[int]]]:
        """Each path's id, pair and links."""
        ends = ["mode", "origin", "destination"] if self.instance.has_modes else ["origin", "destination"]
        if not isinstance(table, pd.DataFrame) or not {*ends, "links"} <= set(table.columns):
            raise InputError(f"Give the paths as a DataFrame with the columns {', '.join(ends)} and links.")
        ids = pd.Index(table["path"]) if "path" in table else table.index
        if ids.has_duplicates:
            raise InputError(f"Two paths have the id {ids[ids.duplicated()][0]}. Give each its own.")
        pair_of = {tuple(map(str, key)): pair for pair, key in enumerate(self._pair_keys)}
        link_of = {str(link): arc for arc, link in enumerate(self.instance.link_ids.tolist())}
        for path, *key, links in zip(ids.tolist(), *(table[name].tolist() for name in [*ends, "links"]), strict=True):
            if tuple(map(str, key)) not in pair_of:
                raise InputError(f"Path {path} is for the O-D pair {tuple(key)}, which has no trips. Leave it out.")
            names = _link_names(links)
            if unknown_links := [name for name in names if name not in link_of]:
                raise InputError(f"Path {path} has link {unknown_links[0]}, which is not in the network. Correct it.")
            yield path, pair_of[tuple(map(str, key))], [link_of[name] for name in names]

    def _with_turns(self, links: list[int]) -> list[int]:
        """A turn that does not exist is left out, which breaks the path."""
        instance, arcs = self.instance, []
        turns = np.full(len(links) + 1, -1)
        if len(instance.turns.before):
            turns = instance.turns.find(np.array([-1, *links]), np.array([*links, -1]))
        for turn, link in zip(turns.tolist(), [*links, -1], strict=True):
            if turn >= 0:
                arcs.append(len(instance.link_ids) + turn)
            if link >= 0:
                arcs.append(link)
        return arcs

    def _check(self) -> None:
        instance, paths = self.instance, self._paths
        if len(bare := np.flatnonzero(paths.per_pair == 0)):
            raise InputError(
                f"No path is given for {some(map(instance.name_pair, bare), len(bare))}. Give each O-D pair one."
            )
        is_closed = np.isinf(paths.costs(instance.pairs.mode, instance.barred(np.zeros(instance.shape))))
        for is_bad, fault in (
            (
                paths.broken(instance.graph, instance.pairs),
                "does not lead from its origin to its destination, or passes a zone",
            ),
            (is_closed, "takes a link or turn that is closed to it"),
        ):
            if is_bad.any():
                raise InputError(f"Path {self._ids[is_bad.argmax()]} {fault}. Correct it, or leave it out.")


def _link_names(links: object) -> list[str]:
    """From a list of ids, one id, or ids between spaces as `paths.csv` has them."""
    if isinstance(links, str):
        return next(csv.reader([links.strip()], delimiter=" ", skipinitialspace=True), [])
    return [str(link) for link in links] if isinstance(links, Iterable) else [str(links)]
