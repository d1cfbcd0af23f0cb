"""Proofs that no flow meets the limits or an edit: prices at which even the cheapest routing pays too much."""

import math

import numpy as np

from wardrop.basics.errors import InfeasibleError, some
from wardrop.basics.frozen import Floats
from wardrop.graph.shortest_paths import least_costs, negative_cycle
from wardrop.problem.edit import Edit
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance

_SECONDS = 60.0  # spent on the least factor
_ROUND_OFF = 1e-9  # relative: a smaller excess, price or loss of a bound is taken for none
_PROOF_MARGIN = 1e-10  # a factor must exceed 1 by more than this to prove that the trips do not fit
_DIGITS = 7  # of the factor in the message, which is called the least once its bounds agree that far


def bound_trips(instance: StaticInstance) -> Floats:
    """The trips that must be carried at any price."""
    return np.where(instance.demand.is_elastic, 0.0, instance.trips) if instance.is_elastic else instance.trips


def _least_paid(instance: StaticInstance, prices: Floats) -> float:
    return float(bound_trips(instance) @ least_costs(instance.graph, instance.pairs, instance.barred(prices)))


def refuse_impossible_limits(flows: StaticFlows) -> None:
    """If the flows' delays prove that the trips cannot fit, name the bottleneck and the least limits that would do."""
    instance, limited = flows.instance, flows.instance.limited
    if not (flows.volume > instance.limit * (1 + _ROUND_OFF)).any() or not (trips := bound_trips(instance)).any():
        return
    prices, room = flows.queues[limited], instance.limit[limited]
    if not prices.any():
        return
    least, most = _least_paid(instance, np.outer(instance.modes.pce, flows.queues)) / (prices @ room), math.inf
    if least <= 1 + _PROOF_MARGIN:
        return
    from scipy import sparse

    from wardrop.certificates.static.fitting import fit_routes

    usage = sparse.kron(instance.modes.pce[None], sparse.eye_array(len(instance.limit), format="csr")[limited], "csr")
    for fit in fit_routes(
        instance, trips, flows.paths or instance.free_flow_paths(), usage, room, True, flows.prices, _SECONDS
    ):
        most = float((fit.use / room).max())
        if (bound := fit.least_paid / (fit.prices @ room)) >= least * (1 - _ROUND_OFF):
            least, prices = bound, fit.prices
    unit, what = (instance.capacity_limit, "capacity") if instance.capacity_limit < math.inf else (1.0, "limit")
    factor = _factor_in_words(least * unit, most * unit)
    tight = limited[prices > _ROUND_OFF * prices.max()]
    raise InfeasibleError(
        f"The trips do not fit within the limits. The bottleneck is link {some(map(instance.name_arc, tight), len(tight))}. "
        f"The least factor on each link's {what} that works is {factor}. Raise the limits, or let trips stay at home "
        "with --elasticity."
    )


def _factor_in_words(least: float, most: float) -> str:
    """Rounded up where the bounds meet, so that the number works when it is typed in."""
    if most > least * (1 + 10.0**-_DIGITS):
        return f"at least {least:.{_DIGITS}g}"
    last_digit = 10.0 ** (math.floor(math.log10(most)) + 1 - _DIGITS)
    digits = math.ceil(most / last_digit - 1e-4)  # round-off alone must not raise the last one
    return f"{digits * last_digit:.{_DIGITS}g}"


def refuse_impossible_edit(flows: StaticFlows) -> None:
    """A convex constraint lies above its tangent. So none is met if no routing brings the tangents' sum to zero."""
    edit = flows.edit
    if edit is None or not edit.failures or not edit.has_convex_constraints:
        return
    if _cannot_be_met(flows, edit) or _cannot_be_met(flows, edit.on_flows_alone()):
        raise InfeasibleError(f"No routing of the trips meets the added constraints. {edit.failures[0]} Relax them.")


def _cannot_be_met(flows: StaticFlows, edit: Edit) -> bool:
    instance = flows.instance
    prices = edit.breach_prices["flow"] + np.outer(instance.modes.pce, flows.queues)
    if any(len(negative_cycle(instance.graph, price)) for price in instance.barred(prices)):
        return False
    least = least_costs(instance.graph, instance.pairs, instance.barred(prices))
    paid = edit.breach_prices["flow"] * flows.arcs
    short = edit.breach + bound_trips(instance) @ least - paid.sum()
    short -= flows.queues[instance.limited] @ instance.limit[instance.limited]
    if instance.is_elastic:
        elastic, slopes = instance.demand.is_elastic, edit.breach_prices["demand"]
        if (least[elastic] + slopes < 0).any():
            return False
        short -= slopes @ flows.trips[elastic]
    return bool(short > _ROUND_OFF * np.abs(paid).sum())
