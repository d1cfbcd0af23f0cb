"""Carries the warm start of a large network on under an edit, so that Ipopt begins near the edited optimum.

The heuristics know nothing of an edit. Left to find its paths, Ipopt would take many rounds on models that are far
larger than the last one. Here the gradient projection goes on with the edit linearised anew in each round.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from wardrop.basics.run import without_collecting
from wardrop.certificates.static.certificate import optimality
from wardrop.modelling.routing.generated import Nearness
from wardrop.network import side_constraints as side
from wardrop.network.sweeps import equilibrate
from wardrop.problem.edit import Edit
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.request import Request
from wardrop.solvers.static.edited import Edited

STAGE = "gradient-projection under the edit"
_MANY_PAIRS = 1000  # with fewer, Ipopt's rounds take no longer than these
_MOST_ROWS = 32  # each takes a number for every option
_STIFFNESS = 10.0  # the price of breaking a constraint by its whole size, in costs of an average trip
_EXCESS_LEFT, _HANDOVER = 0.01, 1e-9  # as in the gradient projection
_SLOW_ROUNDS = 6  # in which the error has not even been halved
_USEFUL = 1e-3  # an error above which these flows are no better a start than the unedited ones


def priced_start(start: StaticFlows, request: Request) -> StaticFlows | None:
    """None for an edit with variables of its own, or where it does not help."""
    instance = start.instance
    if len(instance.trips) < _MANY_PAIRS or instance.is_elastic or not instance.is_convex or request.run.stopped:
        return None
    with without_collecting():
        model = Edited(request.formulation, start, Nearness.NEAR)
        model.state(request.edit)
    changes = model.statement.changes
    if changes.variables or changes.weight != 1 or len(changes.rows) > _MOST_ROWS:
        return None
    flows, multipliers, least_errors, best = start, np.zeros(len(changes.rows)), [np.inf], None
    for rounds in count():
        edit = replace(model.edit_at(flows), multipliers=multipliers)
        with_empty_paths, flows = replace(flows, edit=edit), replace(flows.without_empty_paths(), edit=edit)
        if not (np.isfinite(flows.prices).all() and np.isfinite(edit.jacobian.data).all()) or len(flows.negative_cycle):
            break
        found = optimality(flows, flows.least_prices)
        error = max(found.error, *edit.residuals.values())
        request.run.record(STAGE, rounds, found.gap, edit.objective)
        if error < min(least_errors[-1], _USEFUL):
            best = with_empty_paths
        least_errors.append(min(error, least_errors[-1]))
        is_slow = rounds > 2 * _SLOW_ROUNDS and least_errors[-1] > least_errors[-_SLOW_ROUNDS - 1] / 2
        if error <= _HANDOVER or is_slow or request.run.stopped:
            break
        sides = _linearised(flows, edit)
        paths, delays, shares = equilibrate(flows, flows.cheaper, _EXCESS_LEFT * found.excess.sum(), sides)
        flows, multipliers = StaticFlows.on_paths(instance, paths, delays, shares), sides.rows[:, side.PRICE].copy()
    return best


def _linearised(flows: StaticFlows, edit: Edit) -> side.SideConstraints:
    scale, constraints = np.asarray(flows.instance.scale), edit.constraints
    slopes = np.zeros((len(edit.multipliers), *flows.instance.shape))
    for row in range(len(slopes)):
        slopes[row] = edit.by_kind(edit.jacobian[[row]].toarray()[0])["flow"]
    per_vehicle = np.abs(slopes).max(axis=(1, 2), initial=0.0)
    trip_cost = float((flows.arcs * flows.own_prices).sum() / flows.trips.sum()) or 1.0
    rows = np.zeros((len(slopes), side.PRICE + 1))
    rows[:, side.VALUE], rows[:, side.PRICE] = constraints.value, edit.multipliers
    rows[:, side.LOWER], rows[:, side.UPPER] = constraints.lower, constraints.upper
    size = np.maximum(edit.size, constraints.excess) * per_vehicle
    rows[:, side.STIFFNESS] = _STIFFNESS * trip_cost / np.where(size > 0, size, 1.0)
    charges = edit.by_kind(edit.gradient)["flow"] / scale[:, None] - flows.own_prices
    return side.SideConstraints(rows, slopes, charges, scale)
