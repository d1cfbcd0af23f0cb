"""The certificate of Huang's model: its equations, the discrete minimum principle, and the relaxation's bound."""

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.dynamic.conservation import Checks, choice_gap, worst_choice
from wardrop.certificates.dynamic.equilibrium import equilibrium_gaps
from wardrop.problem.dynamic.control import Control
from wardrop.problem.dynamic.flows import DynamicFlows

CONVEX_POWER = 2  # from this power on, a term of the cost adds a convex term to F
_BISECTIONS = 28  # the tangent's error goes with the square of the interval


def certify(flows: DynamicFlows, rounding: float = 0.0) -> Certificate:
    instance, checks = flows.instance, Checks(flows, rounding)
    x, arcs = flows.vehicles, flows.commodities.arc
    errors, terms = np.abs(flows.outflow - instance.leaving(x, arcs)[0]), 1 + instance.leaving(x - rounding, arcs)[1]
    checks.add("exit_function", errors, "The outflow does not follow the exit function on link", terms)
    checks.residuals["pair_gap"] = worst_choice(flows, rounding)
    gaps = equilibrium_gaps(flows)
    if instance.clock.stages > 1:  # the relaxation has x ≥ 0, so it is none of a model that can undershoot
        return checks.certificate(choice_gap(flows), None, largest_undershoot=max(-float(x.min()), 0.0), **gaps)
    candidates = () if flows.edit else (instance.prices(flows, may_wait=True).edges, flows.bound_prices)
    bounds = [lower_bound(instance, prices) for prices in candidates if prices is not None]
    return checks.certificate(choice_gap(flows), float(np.max([0.0, *bounds])), **gaps)


def lower_bound(instance: Control, costates: Floats) -> float:
    """The least Lagrangian of the relaxation 0 ≤ v ≤ u g(x), which is a lower bound at any costates whatever.

    It falls apart into a convex function of one x for each link and step. Those are bisected, and the tangent at the
    last point bounds each from below.
    """
    clock, commodities = instance.clock, instance.commodities
    least, storage = commodities.least(costates), instance.storage[commodities.arc]
    per_vehicle = clock.step + np.diff(costates, axis=0, append=0.0)
    per_exit = np.minimum(instance.vdf[commodities.arc, 0] + least[:, commodities.head] - costates, 0.0)

    def lagrangian(x: Floats) -> tuple[Floats, Floats]:
        value, slope = instance.crowding(x, commodities.arc, CONVEX_POWER)
        outflow, speed = instance.leaving(x, commodities.arc)
        return value + per_vehicle * x + per_exit * outflow, slope + per_vehicle + per_exit * speed

    most = instance.trips + instance.initial.sum()
    low, high = np.zeros(costates.shape), np.full(costates.shape, most)
    for _ in range(_BISECTIONS):
        rises = lagrangian(middle := np.sqrt((storage + low) * (storage + high)) - storage)[1] > 0
        low, high = np.where(rises, low, middle), np.where(rises, middle, high)
    value, slope = lagrangian(low)
    lowest = value + np.minimum(slope, 0.0) * (high - low)
    return exact_sum(lowest, least * instance.supply, costates[0] * instance.initial[commodities.arc])
