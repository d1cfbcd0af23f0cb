"""The derivatives of the prices that travellers minimise."""

from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.potential import sparse_jacobian


def price_jacobian(flows: StaticFlows) -> Any:
    """By the flows, over mode × arc. Closed arcs have no entries."""
    instance, arcs = flows.instance, np.maximum(flows.arcs, 0.0)
    if instance.system_optimum and instance.has_other_links:
        raise InputError(
            "There are no derivatives of a system optimum whose times depend on other links' flows. Compare two solves."
        )
    if instance.has_cross_marginals:  # the Hessian of Σ x c(z), in which (c + z c′)′ = 2 c′ + z c″
        felt, functions = instance.felt(arcs), instance.functions
        slopes, weights = functions.slope(felt), instance.weights
        bends = share_of_felt(flows) * (functions.marginal().slope(felt) - 2 * slopes)
        second = np.einsum("ja,jia,jka->ika", bends, weights, weights)
        first = instance.price_jacobian(arcs)
        matrix = first + first.T + sparse_jacobian(second, np.ones(instance.shape), functions.cross_slopes(felt))
    else:
        matrix = instance.price_jacobian(arcs)
    is_open = sparse.diags_array(1.0 * ~instance.closed.ravel())
    return (is_open @ matrix @ is_open).tocsr()


def share_of_felt(flows: StaticFlows) -> Floats:
    """Each mode's flow over the flow that it feels."""
    felt = flows.instance.felt(flows.arcs)
    return np.divide(flows.arcs, felt, out=np.zeros(felt.shape), where=felt > 0)
