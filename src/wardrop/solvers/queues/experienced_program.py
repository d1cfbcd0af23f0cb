"""One solve of the model of experienced route choice, on the pieces that some flows lie on."""

from typing import Any

from pyomo.core import Block

from wardrop.basics.blame import blaming
from wardrop.basics.frozen import Floats
from wardrop.basics.run import without_collecting
from wardrop.bridge.ipopt import warm_options
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.queue_pieces import Pieces, StopLineCase
from wardrop.network.origin_sweeps import on_routes
from wardrop.problem.queues.route_flows import RouteFlows
from wardrop.solvers.dynamic.stating import entries_of
from wardrop.solvers.faults import refusal
from wardrop.solvers.request import Request

_DAMPING = 1e-6  # keeps Ipopt from drifting off the pieces where the flows are not unique
# Ties leave the model without an interior, or infeasible by round-off. Each failure moves on to the next of these.
_RELAXATIONS = (1e-13, 1e-11, 1e-10)
_DUST = 1e-9  # of a pair's trips in a step: what an interior point leaves on a link that is late


def solve_on_pieces(flows: RouteFlows, gap: float, request: Request) -> RouteFlows:
    """The solver's flows, from a start that has this gap."""
    instance, formulation = flows.instance, request.formulation
    with without_collecting():
        pieces = Pieces(flows)
        model = _stated(formulation, StopLineCase(flows), pieces)
    step, trips = instance.clock.step, float(instance.entering[instance.entering > 0].mean())
    sizes = dict.fromkeys(("lateness", "earliest", "exit_time"), step)
    units = trips, trips * step
    request.solver.solve(
        model, _tuning(gap, request.solver.failed_rounds), units=units, sizes=sizes, warm_duals=True, damping=_DAMPING
    )

    def by_link(variables: Any) -> Floats:
        return pieces.by_link({key: variables[key].value for key in pieces.platoons})

    flow, lateness = by_link(model.flow), by_link(model.lateness)
    flow[(flow < _DUST * trips) & (flow / trips < lateness / step)] = 0.0
    return on_routes(instance, flow, flows.markers.reached_by)


def _tuning(gap: float, failures: int) -> dict[str, Any]:
    """The pieces hold only near the start, so Ipopt moves no further into the interior than the gap deserves."""
    start = warm_options(barrier=max(1e-7 * gap, 1e-20), push=max(1e-3 * gap, 1e-12))
    start["bound_relax_factor"] = _RELAXATIONS[failures % len(_RELAXATIONS)]
    return {**start, "tol": 1e-11, "acceptable_tol": 1e-9, "acceptable_iter": 2, "max_iter": 20}


def _stated(formulation: Formulation, case: StopLineCase, pieces: Pieces) -> Any:
    with blaming(formulation.build, f"The formulation {formulation.name}"):
        model = formulation.build(case, pieces)
    if not isinstance(model, Block):
        raise refusal(formulation, "returned no model. Return its ConcreteModel.")
    for name, values in pieces.starting_values().items():
        variables = entries_of(formulation, model, name, list(values), "the keys that `pieces` gives")
        for variable, value in zip(variables, values.values(), strict=True):
            if not variable.fixed:
                variable.set_value(float(value), skip_validation=True)
    return model
