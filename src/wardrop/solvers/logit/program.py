"""One model of a logit equilibrium: stated, started from a loading, solved, and read back as flows.

Flows by destination fall exponentially with the cost of a detour, to far below the smallest float. They need no scales of
their own. Ipopt's barrier holds each at about the barrier parameter, which ends below the round-off of the others.
"""

from typing import Any

import numpy as np
from pyomo.core import Constraint, Var

from wardrop.basics.run import without_collecting
from wardrop.bridge import ipopt
from wardrop.modelling import Formulation
from wardrop.modelling.destinations import nodes_with_exits
from wardrop.problem.logit.flows import LogitFlows
from wardrop.solvers.faults import refusal
from wardrop.solvers.logit.size import check_memory
from wardrop.solvers.request import Request
from wardrop.solvers.starts import set_values, start_from_equations
from wardrop.solvers.static.stating import stated
from wardrop.solvers.tuning import FULL_PRECISION, tuning

# The components that are costs. All others are taken to be flows.
_IN_COST_UNITS = ("cost", "expected_cost", "cost_of_arc", "shares_add_up")
_OFF_ZERO = 1e-30  # of an average variable: the start of a flow that the loading leaves empty, for its logarithm
_ROUND_OFF = 1e-13  # of the largest link flow
_FIRST_BARRIER = 1e-3  # times the start's relative error, where that is small
_NEAR = 1e-4  # a relative error that is small in that sense
# Estimating the duals takes a factorisation, which doubles the time from a warm start. The first step finds them anyway.
_NO_FIRST_DUALS = {"constr_mult_init_max": 0.0}
# The last steps move only the smallest flows. A line search sees nothing but round-off in them, and would stall.
_FULL_STEPS = {"accept_every_trial_step": "yes", "adaptive_mu_globalization": "never-monotone-mode"}
# Equations that take more steps were started too far away. The watchdog's long steps only overflow their exponentials.
_FOR_EQUATIONS = {"max_iter": 40, "watchdog_shortened_iter_trigger": 0}


class Program:
    """`flow` is the size of an average flow by destination, and `price` that of a trip's cost."""

    def __init__(self, formulation: Formulation, start: LogitFlows) -> None:
        self.formulation, self.instance, self.logit = formulation, start.instance, start.logit
        check_memory(self.logit)
        with without_collecting():
            self.stated = stated(formulation, start)
        self.model = self.stated.model
        if self.model.component("destination_arcs") is None:
            raise refusal(
                formulation,
                "takes logit route choice, but has no flows by destination. Call add_destination_flows(model, case) in "
                "it, or solve it without logit.",
            )
        self.variables = list(self.model.destination_flow.values())
        self._unstarted = [variable for variable in self.model.component_data_objects(Var) if variable.value is None]
        self.start_at(start)

    @property
    def is_equations(self) -> bool:
        """Whether it has no bounds on the flows, so that Ipopt takes plain Newton steps and follows no barrier."""
        return self.variables[0].lb is None

    def start_at(self, flows: LogitFlows) -> None:
        """The link flows start at these, and all else at the loading at their costs."""
        for variable in self._unstarted:
            if not variable.fixed:
                variable.set_value(None)
        loading = flows.loading()
        by_destination, expected = loading.by_destination[self.logit.usable], self.model.component("expected_cost")
        self.flow, self._largest = float(by_destination.mean()), float(loading.arcs.max())
        trip_cost = float((loading.arcs * flows.prices).sum() / self.instance.trips.sum())
        self.price = max(trip_cost, 1 / self.logit.theta)
        set_values(self.variables, np.maximum(by_destination, _OFF_ZERO * self.flow))
        set_values(self.stated.flows, np.maximum(flows.arcs, _OFF_ZERO * self.flow))
        if expected is not None and expected.ctype is Var and expected.index_set() is self.model.destination_nodes:
            set_values(expected.values(), loading.values[nodes_with_exits(self.logit)])
        if any(variable.value is None for variable in self._unstarted):
            start_from_equations(self.model.component_data_objects(Constraint, active=True))

    def solve(
        self, request: Request, distance: float, precision: float = FULL_PRECISION, is_careful: bool = True
    ) -> LogitFlows:
        """`distance` is the start's relative error. Unless it `is_careful`, a program is solved in full steps."""
        cost = self.flow * self.price
        options: dict[str, Any] = tuning(distance, precision, cost, _ROUND_OFF * self._largest / self.flow)
        options |= _NO_FIRST_DUALS
        if self.is_equations:
            options |= _FOR_EQUATIONS
        elif not is_careful:
            options |= _FULL_STEPS
        if distance < _NEAR:
            options |= ipopt.warm_options(max(_FIRST_BARRIER * distance, precision), max(distance, precision))
        with np.errstate(invalid="ignore"):  # a step that overflows is shortened
            sizes = dict.fromkeys(_IN_COST_UNITS, self.price)
            request.solver.solve(self.model, options, units=(self.flow, cost), sizes=sizes)
        return self.read()

    def read(self) -> LogitFlows:
        """The link flows are the model's own. In the equations, the round-off of their parts is magnified by θ."""
        by_destination = np.zeros(self.logit.usable.shape)
        by_destination[self.logit.usable] = np.maximum([variable.value for variable in self.variables], 0.0)
        return LogitFlows(self.instance, np.maximum(self.stated.read_arcs(), 0.0), by_destination=by_destination)
