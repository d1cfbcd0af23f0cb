"""A solution that was read from a folder."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.run import quietly
from wardrop.problem.static.flows import StaticFlows
from wardrop.solution import Solution
from wardrop.solving import solve

_SAME_FLOWS = 1e-6  # of the largest flow


@dataclass(frozen=True, eq=False, repr=False)
class SavedSolution(Solution):
    """Its tables and its summary are those that were saved. `_folder` is where they were read, for messages."""

    _summary: Mapping[str, Any] = field(kw_only=True)
    _folder: str = field(kw_only=True)

    def summary(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self._summary))

    @property
    def history(self) -> pd.DataFrame:
        if not self._history and self._summary["iterations"]:
            raise InputError(f"{self._folder} was saved without its history. Solve again to get one.")
        return super().history

    def _differentiable(self) -> StaticFlows:
        flows = super()._differentiable()
        return self._routed if flows.paths is None and not flows.instance.dispersion else flows

    @cached_property
    def _routed(self) -> StaticFlows:
        """Where the paths were not saved, an exact solve from the link flows finds some that make them up."""
        with quietly():
            found, flows = solve(self.problem, warm_start=self)._differentiable(), self._flows
        assert isinstance(flows, StaticFlows)
        if np.abs(found.arcs - flows.arcs).max() > _SAME_FLOWS * flows.arcs.max():
            raise InputError(
                f"{self._folder} was saved without its paths, and none were found that make up its link flows. Solve "
                "again for derivatives."
            )
        return found


class CaselessSolution(SavedSolution):
    """It has neither `problem` nor flows, so every member that needs one of them gives the same message."""

    def __init__(self, **parts: Any) -> None:
        vars(self).update(parts, _inputs=frozenset())

    def __getattr__(self, name: str) -> NoReturn:
        if name not in ("problem", "_flows"):
            raise AttributeError(f"'Solution' object has no attribute '{name}'")
        raise InputError(
            f"{self._folder} was saved without its case, which this needs. Give the case that was solved, as in "
            f"wardrop.read({self._folder!r}, case=...), or solve again."
        )

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self._further_tables)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise unknown("table", name, self.tables)
        return self._further_tables[name].copy()

    def _repr_html_(self) -> str:
        from wardrop.report.page import facts

        rows = [("status", self.status), ("objective", f"{self.objective:.15g}")]
        rows += [("relative gap", f"{self.relative_gap:.2e}"), *(("note", note) for note in self.details["notes"])]
        return facts(rows)
