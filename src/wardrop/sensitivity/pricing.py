"""The derivatives of the times, and of the prices that travellers minimise."""

from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.problem.delay.parametric import Parametric
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.potential import sparse_jacobian


def time_jacobian(instance: StaticInstance, arcs: Floats) -> Any:
    """By the flows, over mode × arc."""
    felt = instance.felt(arcs)
    return sparse_jacobian(instance.weights, instance.functions.slope(felt), instance.functions.cross_slopes(felt))


def price_jacobian(instance: StaticInstance, arcs: Floats) -> Any:
    """The same for the prices. Closed arcs have no entries."""
    if instance.system_optimum and instance.has_other_links:
        raise InputError(
            "There are no derivatives of a system optimum whose times depend on other links' flows. Compare two solves."
        )
    matrix = instance.price_jacobian(arcs)
    if instance.has_cross_marginals:  # the Hessian of Σ x c(z), in which (c + z c′)′ = 2 c′ + z c″
        felt, functions, weights = instance.felt(arcs), instance.functions, instance.weights
        bends = _share_of_felt(instance, arcs) * (functions.marginal().slope(felt) - 2 * functions.slope(felt))
        second = np.einsum("ja,jia,jka->ika", bends, weights, weights)
        matrix = matrix + matrix.T + sparse_jacobian(second, np.ones(instance.shape), functions.cross_slopes(felt))
    is_open = sparse.diags_array(1.0 * ~instance.closed.ravel())
    return (is_open @ matrix @ is_open).tocsr()


def prices_by_column(instance: StaticInstance, times: Parametric, arcs: Floats) -> Floats:
    """The derivative of each price by its own link's cell in the one column of `times`."""
    felt = instance.felt(arcs)
    own = times.slopes(felt)[0]
    if not instance.system_optimum:
        return np.asarray(own)
    # With no flow the marginal time is the time, though its formula can give 0 × infinity under a power below 1.
    prices = np.where(felt > 0, times.slopes(felt, is_marginal=True)[0], own)
    if not instance.has_cross_marginals:
        return prices
    return np.asarray(own + np.einsum("ja,jia->ia", _share_of_felt(instance, arcs) * (prices - own), instance.weights))


def _share_of_felt(instance: StaticInstance, arcs: Floats) -> Floats:
    """Each mode's flow over the flow that it feels."""
    felt = instance.felt(arcs)
    return np.divide(arcs, felt, out=np.zeros(felt.shape), where=felt > 0)
