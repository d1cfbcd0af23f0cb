"""The restricted models of equilibria that need no potential: the complementarity program, and diagonalisation."""

import numpy as np
from pyomo.core import NonNegativeReals, Objective, Var, quicksum

from wardrop.bridge import ipopt
from wardrop.modelling.routing.generated import GeneratedPaths
from wardrop.modelling.variables import flow_variables
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.request import Request
from wardrop.solvers.starts import set_values
from wardrop.solvers.static.restricted import Restricted

# The components of a complementarity program that are costs. All others are taken to be flows.
_IN_COST_UNITS = ("cost", "least", "extra", "delay", "loss", "cost_of_arc", "path_cost", "marginal_trip")


def _paths_of(restricted: Restricted) -> GeneratedPaths:
    assert isinstance(restricted.stated.routes, GeneratedPaths)
    return restricted.stated.routes


class Complementarity(Restricted):
    options = ipopt.UNPIVOTED  # the cost conditions of the used paths depend on one another

    def _start(self) -> None:
        """The rest starts in `solve`, since it follows from the delays and those from the penalty."""
        bundles, prices = _paths_of(self).bundles, self.stated.start.prices
        if self.model.component("least") is not None:
            set_values(self.model.least.values(), bundles.options.least(bundles.options.costs(bundles.mode, prices)))

    def solve(self, request: Request, distance: float, penalty: float) -> StaticFlows:
        delays = list(self.model.delay.values()) if self.instance.has_limits else []
        if delays:
            self._allow_overflow(penalty * self._price)
        self.stated.start_the_rest()
        self._run(request, distance, penalty, sizes=dict.fromkeys(_IN_COST_UNITS, self._unit_price))
        return self._read(np.array([delay.value for delay in delays], dtype=float))

    def _allow_overflow(self, most: float) -> None:
        """While paths are missing a link may have to overflow, and its delay is then the `most` that a delay may be."""
        model, start, limited = self.model, self.stated.start, self.instance.limited
        model.delay.setub(most)
        set_values(model.delay.values(), np.minimum(start.queues[limited], most))
        model.overflow = Var(model.limited_links, within=NonNegativeReals)
        over = (start.volume - self.instance.limit)[limited] / self.stated.case._pce_of_flow
        set_values(model.overflow.values(), np.maximum(over, 0.0))
        for link, row in model.capacity.items():
            row.set_value(row.body - model.overflow[link] == row.upper)
        objective = next(model.component_data_objects(Objective, active=True))
        objective.expr += quicksum((most - model.delay[link]) * model.overflow[link] for link in model.limited_links)


class Diagonalisation(Restricted):
    def solve(self, request: Request, distance: float, penalty: float) -> StaticFlows:
        """Each mode in turn has its objective minimised, while the others keep the flows that they have then."""
        model, modes = self.model, np.arange(self.instance.shape[0])
        objectives = list(model.component_data_objects(Objective))
        flows = flow_variables(model, self.instance)
        rows = [*model.link_flow.values(), *model.turn_load.values(), *model.conservation.values()]
        mode_of_row = np.concatenate(
            (modes.repeat(len(model.links)), modes.repeat(len(model.turns)), _paths_of(self).bundles.mode)
        )
        for moving in np.unique(self.instance.pairs.mode).tolist():
            for component, mode in zip([*rows, *objectives], [*mode_of_row, *modes], strict=True):
                if mode == moving:
                    component.activate()
                else:
                    component.deactivate()
            for mode, variables in enumerate(flows):
                for variable in variables:
                    variable.fixed = mode != moving
            self._run(request, distance, penalty)
        return self._read(np.empty(0))
