"""One dynamic model on its way through the solver: edited, solved and read back as flows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from pyomo.core import Constraint, Reals

from wardrop.basics.blame import is_ours
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.bridge import ipopt
from wardrop.modelling import Formulation
from wardrop.modelling.dynamic_case import DynamicRouting
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.dynamic.instance import Totals
from wardrop.problem.edit import Edit
from wardrop.solvers.dynamic.stating import entries_of
from wardrop.solvers.editing.changes import Original
from wardrop.solvers.editing.evaluation import Point
from wardrop.solvers.editing.statement import Statement
from wardrop.solvers.request import Request
from wardrop.solvers.starts import set_values, start_from_equations
from wardrop.solvers.tuning import DAMPING

MAX_CELLS = 1_000_000  # edges × points; each takes some 10 kB in Pyomo and Ipopt
_PENALTY = 1e3  # for a vehicle too many in an added constraint, in costs of an average trip


class Program:
    """A formulation's model around the flows `start`. A subclass chooses its routing, and finds its variables.

    `parts` holds the inflows, outflows and vehicles of the edges, where `live` flags them, in the order [point, edge].
    `totals` holds those of the links `arcs`, by link and then by time.
    """

    model: Any
    arcs: Ints
    live: dict[str, Flags]
    parts: dict[str, list[Any]]
    totals: dict[str, list[Any]]
    options: Mapping[str, Any] = {"mu_strategy": "monotone"}

    def __init__(self, formulation: Formulation, start: DynamicFlows, editable: bool) -> None:
        self.formulation, self.instance = formulation, start.instance
        self.start_at(start)
        if not is_ours(formulation.build):
            start_from_equations(self.model.component_data_objects(Constraint, active=True))
        self._original = self._as_built() if editable else None

    def start_at(self, start: DynamicFlows) -> None:
        """Flows on the same edges as those that the model was built for."""
        self.start, self._total = start, self.instance.objective(start.totals) or 1.0
        for name, variables in self.totals.items():
            set_values(variables, getattr(start.totals, name)[:, self.arcs].T)
        for name, variables in self.parts.items():
            set_values(variables, getattr(start, name)[self.live[name]])

    def find_variables(self, formulation: Formulation, routing: DynamicRouting, owner: str, names: list[str]) -> None:
        """Those of each `owner`, which is "destination" or "route"."""
        flags = dict(zip(Totals._fields, (routing.may_enter, routing.may_leave, routing.may_stay), strict=True))
        sets = dict(zip(Totals._fields, ("routing.entries", "routing.exits", "routing.stays"), strict=True))
        self.live = {name: flags[name] for name in names}
        self.parts = {
            name: entries_of(formulation, self.model, f"{owner}_{name}", routing.keys(flags[name]), sets[name])
            for name in names
        }

    def drop_bounds(self, name: str, is_implied: Flags) -> None:
        """Where the equations keep a flow from being negative, a bound would only give the barrier more to do."""
        for variable in compress(self.parts[name], is_implied[self.live[name]].tolist()):
            variable.domain = Reals

    def values(self, name: str) -> Floats:
        """As [point, edge]."""
        values = np.zeros(self.live[name].shape)
        values[self.live[name]] = [variable.value for variable in self.parts[name]]
        return values

    def _as_built(self) -> Original:
        return Original(self.model, self.totals, False)

    @property
    def units(self) -> tuple[float, float]:
        """The size of a flow variable, and the cost of an average trip."""
        flow = float((self.start.inflow**2).sum() / self.start.inflow.sum()) / 10
        return flow, self._total / (self.instance.trips + self.instance.initial.sum())

    def free_the_totals(self) -> None:
        """The model fixes at zero what its own vehicles cannot reach, but flows from elsewhere may be anywhere."""
        for variables in self.totals.values():
            for variable in variables:
                variable.fixed = False
        self._original = self._as_built()

    def state(self, edit: Callable[[Any], object] | None) -> None:
        """Apply the edit, and find out what has been changed."""
        assert self._original is not None
        self.statement = Statement(self._original.edited_by(edit), *self.units, self.start.edit)

    @staticmethod
    def first_guess(flows: DynamicFlows) -> DynamicFlows:
        """Where Ipopt starts when these flows are only a cold start."""
        return flows

    def read(self) -> DynamicFlows:
        return DynamicFlows(self.instance, self.start.commodities, *map(self.values, Totals._fields))

    def solve(self, request: Request, barrier: float) -> DynamicFlows:
        """`barrier` says how far Ipopt may first move from the start, in units of an average flow and its cost."""
        flow, price = self.units
        options = {
            **ipopt.warm_options(barrier, barrier**0.5 * 1e-2),
            **ipopt.DAMPED_PIVOTING,
            **_PRECISION,
            **self.options,
        }
        if self._original is None:
            request.solver.solve(self.model, options, units=(flow, flow * price), damping=DAMPING)
            return self.read()
        self.state(request.edit)
        with self.statement.in_force(_PENALTY * self.statement.steepest):
            request.solver.solve(self.model, options, units=(flow, flow * self.statement.price), damping=DAMPING)
        flows = self.read()
        return replace(flows, edit=self.edit_at(flows))

    def edit_at(self, flows: DynamicFlows) -> Edit:
        """The model's variables are by link and then by time, and only on `arcs`. Its flows are [point, link]."""
        flow = self.units[0]
        totals, slopes = (
            {name: part[:, self.arcs].T for name, part in parts._asdict().items()}
            for parts in (flows.totals, self.instance.slopes(flows.totals))
        )
        point = Point(totals, self.instance.objective(flows.totals), slopes, flow, flow * self.statement.price)
        edit = self.statement.evaluated(point)
        places = {name: np.full(flows.totals.inflow.shape, -1) for name in Totals._fields}
        for name, columns in places.items():
            columns[:, self.arcs] = edit.places[name].T
        return replace(edit, places=places)


_PRECISION = {
    "tol": 1e-10,
    "mu_min": 1e-15,
    "compl_inf_tol": 1e-3,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 8,
    "max_iter": 500,
    "constr_mult_init_max": 1e6,
}


def check_size(edges: int, points: int) -> None:
    if edges * points > MAX_CELLS:
        raise InputError(
            f"The exact model would have {edges * points:,} flows over links, time and destinations, past its limit of "
            f"{MAX_CELLS:,}. Lengthen the step, choose fewer --destinations, or use a heuristic --method."
        )
