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
from wardrop.solvers.dynamic.stating import entries_of, refusal
from wardrop.solvers.request import Request

# The pieces hold only near the start, so Ipopt must not first move to the interior, nor drift where flows are not unique.
_BARRIER, _PUSH, _DAMPING = 1e-14, 1e-10, 1e-6
_TUNING = {**warm_options(_BARRIER, _PUSH), "tol": 1e-11, "max_iter": 30}
_DUST = 1e-9  # of a pair's trips in a step: what an interior point leaves on a link that is late


def solve_on_pieces(flows: RouteFlows, request: Request) -> RouteFlows:
    instance, formulation = flows.instance, request.formulation
    with without_collecting():
        pieces = Pieces(flows)
        model = _stated(formulation, StopLineCase(flows), pieces)
    step, trips = instance.clock.step, float(instance.entering[instance.entering > 0].mean())
    sizes = dict.fromkeys(("lateness", "earliest", "exit_time"), step)
    request.solver.solve(model, _TUNING, units=(trips, trips * step), sizes=sizes, warm_duals=True, damping=_DAMPING)

    def by_link(variables: Any) -> Floats:
        return pieces.by_link({key: variables[key].value for key in pieces.platoons})

    flow, lateness = by_link(model.flow), by_link(model.lateness)
    flow[(flow < _DUST * trips) & (flow / trips < lateness / step)] = 0.0
    return on_routes(instance, flow, flows.markers.reached_by)


def _stated(formulation: Formulation, case: StopLineCase, pieces: Pieces) -> Any:
    with blaming(formulation.build, f"The formulation {formulation.name}"):
        model = formulation.build(case, pieces)
    if not isinstance(model, Block):
        raise refusal(formulation, "returned no model. Return its ConcreteModel.")
    for name, values in pieces.starting_values().items():
        variables = entries_of(formulation, model, name, list(values), "the keys of the pieces")
        for variable, value in zip(variables, values.values(), strict=True):
            if not variable.fixed:
                variable.set_value(float(value), skip_validation=True)
    return model
