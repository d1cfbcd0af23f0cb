"""Chen, Zhou and Zhu's (36): Beckmann's program for one mode, with the flows of the others frozen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Objective, quicksum

from wardrop.modelling import blocks
from wardrop.modelling.curves import cost, integral_terms
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.path_flows import PathRouting


def build(routing: PathRouting) -> Any:
    """The constraints of all the modes. `each_mode` supplies the objectives."""
    model, start = ConcreteModel("diagonalisation"), routing.start
    blocks.add_link_flows(model, start.instance, routing.add_to(model, blocks.add_demand(model, start)), start.arcs)
    return model


def each_mode(model: Any, routing: PathRouting) -> Iterator[None]:
    """Make the model min Σ_a ∫₀^x c_ja for each mode j in turn, the others keeping the values that they have then."""
    instance = routing.instance
    x, q = blocks.flow_variables(model, instance), instance.trips.tolist()
    for w, variable in zip(blocks.elastic_pairs(instance), model.demand.values(), strict=True):
        q[w] = variable
    modes, links, turns = instance.shape[0], len(model.links), len(model.turns)
    rows = [*model.link_flow.values(), *model.turn_load.values(), *model.conservation.values()]
    mode_of_row = np.concatenate((*(np.arange(modes).repeat(n) for n in (links, turns)), routing.choices.mode))
    for j in np.unique(instance.pairs.mode).tolist():
        for row, mode in zip(rows, mode_of_row.tolist(), strict=True):
            row.activate() if mode == j else row.deactivate()
        frozen = [x[j] if i == j else [variable.value for variable in x[i]] for i in range(modes)]
        terms = [-blocks.user_benefit(instance, q, np.eye(modes)[j])]
        for a in np.flatnonzero(~instance.closed[j]).tolist():
            z, curve, own = (
                blocks.felt(instance, frozen, j, a),
                instance.curves[j, a].tolist(),
                instance.own_weights[j, a],
            )
            terms += integral_terms(curve, z, 1 / float(own)) if own else [cost(curve, z) * x[j][a]]
        model.del_component("objective")
        model.objective = Objective(expr=quicksum(terms))
        yield


DIAGONALISATION = Formulation("diagonalisation", build)
