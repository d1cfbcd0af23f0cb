"""The optimality conditions of a user's edit, from plain numbers: its values and slopes at the flows, and its duals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import some
from wardrop.basics.frozen import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE = 1e-9  # of each condition's own terms
_ACTIVE = 1e-7  # of a constraint's size: a slack below this counts as none
_IDLE = 1e-8  # of `cost`: a constraint that is worth less merely defines an added variable that costs nothing
_TINY = 1e-300
_CANCELLED = 1e-6  # of the constraints' gross pull on a variable: a smaller net pull is none


class Bounded(NamedTuple):
    """Constraints or variables, each with its value between its bounds. Hidden ones are ours, and are in no table."""

    names: list[str]
    value: Floats
    lower: Floats
    upper: Floats
    hidden: Flags

    @property
    def excess(self) -> Floats:
        return np.maximum(np.maximum(self.lower - self.value, self.value - self.upper), 0.0)


@dataclass(frozen=True, eq=False)
class Edit:
    """An edited objective and the added constraints, evaluated afresh at the flows.

    The columns of `gradient` and `jacobian` are the model's own variables and then the added `variables`. `places`
    says where each of the model's own stands: by kind, an array of its columns, with -1 where it has none. `gradient` is
    that of the objective as it is minimised, and the Lagrangian adds `multipliers` times the constraints. `bending`
    holds the second derivatives by each added variable, of each constraint and then of the objective.

    Every test is relative, so that no choice of units can pass it. `size` is the typical size of each constraint's
    terms, `unit` that of each added variable, and `cost` a small part of the objective, which no very costly link swells.
    """

    objective: float
    minimises: bool
    is_convex: bool
    has_convex_constraints: bool
    places: Mapping[str, Ints]
    constraints: Bounded
    variables: Bounded
    gradient: Floats
    jacobian: "csr_array"
    bending: "csr_array"
    size: Floats
    unit: Floats
    cost: float
    multipliers: Floats

    def with_multipliers(self, claimed: Floats) -> "Edit":
        """Multipliers of the wrong sign, and those that the barrier leaves on slack constraints, are set to zero."""
        rows = self.constraints
        multipliers = np.clip(
            claimed, np.where(np.isinf(rows.lower), 0, -np.inf), np.where(np.isinf(rows.upper), 0, np.inf)
        )
        slack = np.where(multipliers > 0, rows.upper - rows.value, rows.value - rows.lower)
        weight = np.abs(multipliers) * self.size / self.cost
        with np.errstate(invalid="ignore"):
            is_slack = slack > self.size * np.maximum(_ACTIVE, weight)
        is_idle = (weight < _IDLE) & (self._holds.sum(axis=1) > 0)
        return replace(self, multipliers=np.where(is_slack | is_idle, 0.0, multipliers))

    @property
    def binding_sides(self) -> tuple[Flags, Flags]:
        """Which constraints are at their lower bound, and which at their upper one."""
        rows, near = self.constraints, _ACTIVE * self.size
        return rows.value - rows.lower <= near, rows.upper - rows.value <= near

    @property
    def binding(self) -> Ints:
        return np.flatnonzero(np.logical_or(*self.binding_sides))

    @property
    def is_inside(self) -> Flags:
        """The added variables that lie between their bounds, so that the Lagrangian must be level in them."""
        variables = self.variables
        room = np.minimum(variables.value - variables.lower, variables.upper - variables.value)
        return room > _ACTIVE * self.unit

    @property
    def added(self) -> slice:
        """The columns of the added variables."""
        return slice(len(self.gradient) - len(self.variables.names), None)

    def by_kind(self, slopes: Floats) -> dict[str, Floats]:
        padded = np.append(slopes, 0.0)
        return {kind: padded[places] for kind, places in self.places.items()}

    @cached_property
    def slopes(self) -> Floats:
        """Those of the Lagrangian."""
        return self.gradient + self._pull

    @cached_property
    def prices(self) -> dict[str, Floats]:
        """The slopes of the Lagrangian by each kind of the model's own variables."""
        return self.by_kind(self.slopes)

    def on_flows_alone(self) -> "Edit":
        """With multipliers only on the constraints that hold no added variable."""
        return replace(self, multipliers=np.where(self._holds.sum(axis=1) > 0, 0.0, self.multipliers))

    @property
    def breach_prices(self) -> dict[str, Floats]:
        """The slopes of `breach`."""
        return self.by_kind(self._pull)

    @property
    def breach(self) -> float:
        """The multipliers times what the constraints are broken by, less all that the added variables could take off."""
        pull = self._pull[self.added]
        is_pulled = np.abs(pull) > _CANCELLED * self._gross_pull
        return float(self._weighted_slacks.sum() - self._gain(pull)[is_pulled].sum())

    @property
    def is_at_bound(self) -> Flags:
        """The added variables that lie at the bound towards which the Lagrangian falls."""
        return self._distance_from_bound < self._imbalance

    @property
    def slack_value(self) -> float:
        """What the Lagrangian could gain, at most, by closing the slacks that have a price."""
        gain = self._gain(self.slopes[self.added])
        return float(np.abs(self._weighted_slacks).sum() + gain[self.is_at_bound].sum())

    @property
    def total(self) -> float:
        """The size of the objective's terms in the added variables."""
        return float(np.abs(self.gradient[self.added] * self.variables.value).sum()) or self.cost

    @cached_property
    def residuals(self) -> dict[str, float]:
        idle = np.abs(self._weighted_slacks) / (self.cost + np.abs(self.multipliers) * self.size)
        errors = {
            "edit_constraints": self._violation,
            "edit_complementarity": np.append(idle, self._distance_from_bound[self.is_at_bound]),
            "edit_stationarity": self._imbalance[~self.is_at_bound],
        }
        return {name: float(np.max(values, initial=0.0)) for name, values in errors.items()}

    @cached_property
    def failures(self) -> tuple[str, ...]:
        failures = []
        for items, is_broken in (
            (self.constraints, ~(self._violation <= TOLERANCE)),
            (self.variables, ~(self.variables.excess <= TOLERANCE * np.abs(self.variables.value))),
        ):
            if len(broken := np.flatnonzero(is_broken)):
                names = (f"{items.names[k]} by {items.excess[k]:.6g}" for k in broken)
                failures.append(f"The flows break {some(names, len(broken), 5)}.")
        if not np.isfinite(self.objective):
            failures.append("The edited objective has no finite value at these flows.")
        return tuple(failures)

    @property
    def duals(self) -> Floats:
        """The change in the user's objective per unit of each constraint's bound."""
        return 0.0 + (-self.multipliers if self.minimises else self.multipliers)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "constraints": _table("constraint", self.constraints, dual=self.duals),
            "variables": _table("variable", self.variables),
        }

    @property
    def _holds(self) -> "csr_array":
        """1 where a constraint holds an added variable."""
        return (self.jacobian[:, self.added] != 0).astype(float)

    @cached_property
    def _pull(self) -> Floats:
        """The constraints' part of the Lagrangian's slopes. One without a multiplier adds nothing, however steep."""
        priced = np.flatnonzero(self.multipliers)
        return self.jacobian[priced].T @ self.multipliers[priced]

    @cached_property
    def _gross_pull(self) -> Floats:
        """The same for the added variables, with no term cancelling another."""
        priced = np.flatnonzero(self.multipliers)
        return (abs(self.jacobian[priced]).T @ np.abs(self.multipliers[priced]))[self.added]

    @property
    def _gross_slopes(self) -> Floats:
        return np.abs(self.gradient[self.added]) + self._gross_pull

    @property
    def _violation(self) -> Floats:
        return self.constraints.excess / np.maximum(self.size, _TINY)

    @property
    def _weighted_slacks(self) -> Floats:
        rows, multipliers = self.constraints, self.multipliers
        bound = np.where(multipliers > 0, rows.upper, np.where(multipliers < 0, rows.lower, rows.value))
        return multipliers * (rows.value - bound)

    @cached_property
    def _imbalance(self) -> Floats:
        """Each added variable's slope, beside its terms or beside the slope at which its curvature has cost `cost`."""
        curvature = np.nan_to_num(self.bending.T @ np.append(self.multipliers, 1.0), posinf=0.0)
        scale = np.maximum(self._gross_slopes, np.sqrt(np.abs(curvature) * self.cost))
        return np.abs(self.slopes[self.added]) / np.maximum(scale, _TINY)

    @cached_property
    def _distance_from_bound(self) -> Floats:
        """What each added variable would gain at its bound, beside what it and its constraints are worth."""
        worth = self._gross_slopes * np.abs(self.variables.value) + self._holds.T @ (
            np.abs(self.multipliers) * self.size
        )
        return self._gain(self.slopes[self.added]) / (self.cost + worth)

    def _gain(self, slopes: Floats) -> Floats:
        """What each added variable would take off a function with these slopes, if it moved downhill to its bound."""
        variables = self.variables
        with np.errstate(invalid="ignore"):
            gain = np.abs(slopes * (variables.value - np.where(slopes > 0, variables.lower, variables.upper)))
        return np.where(slopes == 0, 0.0, gain)


def _table(kind: str, items: Bounded, **columns: Floats) -> pd.DataFrame:
    table = pd.DataFrame({kind: pd.Series(items.names, dtype=object), "value": items.value, **columns})
    return table[~items.hidden].reset_index(drop=True)
