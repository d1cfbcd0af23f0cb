"""The blocks that give Pyomo expressions: a link's cost, Beckmann's integral, and the travellers' benefit."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from pyomo.core import log, quicksum

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.modelling.case import StaticCase
from wardrop.modelling.hinges import hinges, off_corners
from wardrop.modelling.integrals import OfMode, Potential
from wardrop.modelling.variables import FlowVariables, elastic_pairs, flow_variables, trips_in
from wardrop.modelling.volume_delay import cost, formula_cost, integral_terms
from wardrop.problem import costs
from wardrop.problem.static.instance import StaticInstance


def link_cost(model: Any, case: StaticCase, link: Any, mode: Any = None) -> Any:
    """Return the generalised cost of a link at the model's flows: its time, with the charges for toll and distance.

    Args:
        model: A model that has its link flows.
        case: The case that `build` was given.
        link: The id of a link, or a turn from `model.turns`.
        mode: The mode that pays the cost. It may be left out if there is only one.
    """
    instance, number = case._instance, case._mode_number(mode)
    if link not in case._arc_numbers:
        raise InputError(f"There is no link or turn {link!r}. Use the ids of model.links or model.turns.")
    arc = case._arc_numbers[link]
    return _cost(instance, number, arc, partial(_flows_on, model, case))


def felt_flow(model: Any, case: StaticCase, mode: int, arc: int) -> Any:
    """The flow that a mode feels on an arc, both by their numbers."""
    return _felt(case._instance, _flows_on(model, case, arc), mode, arc)


def _flows_on(model: Any, case: StaticCase, arc: int) -> list[Any]:
    """Each mode's variable."""
    instance = case._instance
    if arc < len(instance.link_ids):
        variables, key = model.mode_flow if instance.has_modes else model.flow, (case._arc_names[arc],)
    else:
        variables, key = model.turn_flow, case._turn_keys[arc - len(instance.link_ids)]  # type: ignore[assignment]
    return [variables[other, *key] for other in model.modes] if instance.has_modes else [variables[key]]


def _cost(
    instance: StaticInstance, mode: int, arc: int, flows_on: Callable[[int], list[Any]], has_hinges: bool = False
) -> Any:
    def felt(arc: int) -> Any:
        return _felt(instance, flows_on(arc), mode, arc)

    if instance.formulas and instance.has_formula[mode, arc]:
        row = int(np.searchsorted(instance.formulas.place, mode * instance.graph.arcs + arc))
        others = [felt(place % instance.graph.arcs) for place in instance.formulas.others[row].tolist() if place >= 0]
        own = felt(arc)
        if has_hinges and instance.jumps:
            own = off_corners(own, instance.jumps.felt[instance.jumps.row == row].tolist())
        return formula_cost(instance.formulas, row, instance.vdf[mode, arc, costs.FREE_FLOW], [own, *others])
    return cost(instance.vdf[mode, arc].tolist(), felt(arc))


def beckmann_integral(model: Any, case: StaticCase, mode: Any = None) -> Any:
    """Return Beckmann's objective: the integral of each link's and turn's cost, from zero to its flow, summed.

    With several modes, it is the one function whose gradient is all their weighted costs. For the system optimum, it is
    the total cost.

    Args:
        model: A model that has its link flows.
        case: The case that `build` was given.
        mode: If given, only this mode's costs are integrated, over its own flows, as diagonalisation needs.

    Raises:
        InputError: If no mode is named and there is no such function, as with asymmetric costs.
    """
    instance = case._instance
    x = flow_variables(model, instance)
    if mode is not None:
        return _integral_of_mode(instance, x, case._mode_number(mode), case._start)
    if instance.has_cross_marginals:
        return _total_cost(instance, x) + quicksum(hinge.height * (hinge.term - hinge.own) for hinge in hinges(case, x))
    if instance.scale is None:
        raise InputError(
            "These costs have no potential (they are not the gradient of a convex objective), so no one integral covers "
            "them. Name a mode."
        )
    integral = _potential(instance, x, instance.scale.tolist())
    if instance.jumps:
        integral = integral + quicksum(hinge.height * hinge.term for hinge in hinges(case, x))
    if instance.is_convex:
        case._convex_parts.append((1.0, integral))
    return integral


def user_benefit(model: Any, case: StaticCase, mode: Any = None, *, trips: Mapping[Any, Any] | None = None) -> Any:
    """Return what the trips made are worth: the integral of each O-D pair's inverse demand curve, summed.

    Where demand is fixed, this is 0.

    Args:
        model: A model to which `add_elastic_demand` has been applied.
        case: The case that `build` was given.
        mode: If given, only this mode's O-D pairs count.
        trips: An expression for the trips of each elastic O-D pair, to use in place of `model.demand`.
    """
    instance, pairs = case._instance, elastic_pairs(case._instance)
    if mode is not None:
        pairs = pairs[instance.pairs.mode[pairs] == case._mode_number(mode)]
    if not len(pairs):
        return 0.0
    if trips is None:
        every = trips_in(model, instance)
        made = [every[pair] for pair in pairs.tolist()]
    else:
        made = [trips[key] for key in case._pair_keys(pairs)]
    has_potential = mode is None and instance.scale is not None
    weights = np.asarray(instance.scale)[instance.pairs.mode[pairs]] if has_potential else np.ones(len(pairs))
    demand_curves = zip(*(column[pairs].tolist() for column in instance.demand), strict=True)
    benefit = quicksum(
        weight * _benefit(q, *curve) for weight, q, curve in zip(weights.tolist(), made, demand_curves, strict=True)
    )
    if trips is None:
        case._convex_parts.append((-1.0, benefit))
    return benefit


def _benefit(q: Any, trips: float, elasticity: float, slope: float, free_flow_cost: float) -> Any:
    if elasticity:
        return free_flow_cost / elasticity * (q * (elasticity + 1 - log(q / trips)))
    return 1 / slope * (q * (trips - q / 2))


def _felt(instance: StaticInstance, flows: list[Any], mode: int, arc: int) -> Any:
    """z = Σ_i w_ji x_i, from each mode's flow on this arc."""
    weights = np.where(instance.closed[:, arc], 0.0, instance.weights[mode, :, arc]).tolist()
    return sum(flow if weight == 1 else weight * flow for weight, flow in zip(weights, flows, strict=True) if weight)


def _on_arc(x: FlowVariables, arc: int) -> list[Any]:
    return [of_mode[arc] for of_mode in x]


def _moving_on(x: FlowVariables, moving: int, start: Floats, arc: int) -> list[Any]:
    """The variables on the one arc, and the starting flows on any other."""
    return _on_arc(x, arc) if arc == moving else start[:, arc].tolist()


def _total_cost(instance: StaticInstance, x: FlowVariables) -> Any:
    return quicksum(
        x[j][a] * _cost(instance, j, a, partial(_on_arc, x), has_hinges=True)
        for j, a in product(*map(range, instance.shape))
    )


def _potential(instance: StaticInstance, x: FlowVariables, scales: list[float]) -> Any:
    """Modes that feel one another through a function that bends share one integral, under the first of them."""
    terms, has_formula = [Potential(instance).of(x)] if instance.formulas else [], instance.has_formula.any(axis=0)
    for j, (scale, vdf) in enumerate(zip(scales, instance.price_functions.rows.tolist(), strict=True)):
        own_weights = instance.own_weights[j].tolist()
        is_first = ((instance.weights[j, :j] * ~instance.closed[:j]).sum(axis=0) == 0).tolist()
        for a in np.flatnonzero(~instance.closed[j] & ~has_formula).tolist():
            constant, slope, *higher = vdf[a][: costs.FACTOR + 1]
            is_alone = not instance.has_modes and own_weights[a] == 1
            z = x[j][a] if is_alone else _felt(instance, _on_arc(x, a), j, a)
            terms.append(scale * constant * x[j][a])
            if instance.has_modes and slope and not any(higher):
                terms.append(scale * slope / 2 * (x[j][a] * z))
            elif is_first[a] and own_weights[a]:
                terms += integral_terms([0.0, *vdf[a][1:]], z, scale / own_weights[a])
    return quicksum(terms)


def _integral_of_mode(instance: StaticInstance, x: FlowVariables, j: int, start: Floats) -> Any:
    """Where a time depends on other links, their flows stay as at the `start`."""
    terms = [OfMode(instance, j, start).of(x)] if instance.formulas else []
    for a in np.flatnonzero(~instance.closed[j]).tolist():
        if not (own_weight := float(instance.own_weights[j, a])):
            terms.append(_cost(instance, j, a, partial(_moving_on, x, a, start)) * x[j][a])
        elif not instance.has_formula[j, a]:
            terms += integral_terms(instance.vdf[j, a].tolist(), _felt(instance, _on_arc(x, a), j, a), 1 / own_weight)
    return quicksum(terms)
