"""An edit's values and slopes at given flows, as the plain numbers that its certificate needs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats
from wardrop.problem.edit import Bounded, Edit
from wardrop.solvers.editing.changes import Changes, Term, limits_of
from wardrop.solvers.editing.expressions import is_number, slopes_of, terms_of, value_of
from wardrop.solvers.editing.units import Units

_ALMOST_ZERO = 1e-40  # of a typical flow: where a root or a logarithm of an empty link's flow is evaluated
_STEP = 1e-6  # of a variable's unit, for its second derivative


class Point(NamedTuple):
    """The `values` of the handles by kind, with the model's own objective there and its `slopes` by each.

    `flow` and `cost` are those of a small part of the traffic, against which the edit's errors are measured.
    """

    values: Mapping[str, Floats]
    objective: float
    slopes: Mapping[str, Floats]
    flow: float
    cost: float


def evaluated(changes: Changes, point: Point, units: Units) -> Edit:
    """The edit at this point and at the present values of its own variables, as yet without multipliers."""
    with changes.own_bounds():
        edit = _evaluated(changes, point, units, floor=-np.inf)
        if not all(np.isfinite(part).all() for part in (edit.objective, edit.gradient, edit.jacobian.data)):
            edit = _evaluated(changes, point, units, floor=_ALMOST_ZERO * point.flow)
    return edit


def _evaluated(changes: Changes, point: Point, units: Units, floor: float) -> Edit:
    own = [variable for handle in changes.handles.values() for variable in handle]
    numbers = np.maximum(np.concatenate([[], *(point.values[kind].ravel() for kind in changes.handles)]), floor)
    for variable, number in zip(own, numbers.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(number, skip_validation=True)
    for variable in changes.variables:
        if id(variable) in changes.flows and variable.value < floor:
            variable.set_value(floor, skip_validation=True)
    changes.kinks.settle()
    columns = {id(variable): column for column, variable in enumerate([*own, *changes.variables])}
    sums = [*(list(terms_of(row.body)) for row in changes.rows), changes.terms]
    slopes = _slopes(sums, columns)
    gradient = slopes[[-1]].toarray()[0]
    objective = sum(weight * value_of(term) for weight, term in changes.terms)
    if changes.weight:
        gradient[: len(own)] += changes.weight * np.concatenate(
            [point.slopes[kind].ravel() for kind in changes.handles]
        )
        objective += changes.weight * point.objective
    variables = _variables(changes)
    return Edit(
        objective=float(changes.sign * objective),
        minimises=changes.sign > 0,
        is_convex=changes.is_convex,
        has_convex_constraints=changes.has_convex_constraints,
        places=_places(changes, point),
        constraints=_constraints(changes),
        variables=variables,
        gradient=gradient,
        jacobian=slopes[:-1],
        bending=_bending(sums, changes.variables, units),
        size=_sizes(slopes[:-1], np.abs(np.append(numbers, variables.value)), units, point.flow),
        unit=np.array([units.variables[id(variable)] for variable in changes.variables]) * point.flow / units.flow,
        cost=point.cost,
        multipliers=np.zeros(len(changes.rows)),
    )


def _sizes(jacobian: Any, values: Floats, units: Units, flow: float) -> Floats:
    """The sum of each constraint's terms. Where they all vanish, it is what a small flow would make of them."""
    return np.maximum(np.nan_to_num(abs(jacobian) @ values, posinf=0.0), np.array(units.rows) * flow / units.flow)


def _places(changes: Changes, point: Point) -> dict[str, Floats]:
    places, first = {}, 0
    for kind, handle in changes.handles.items():
        places[kind] = first + np.arange(len(handle)).reshape(point.values[kind].shape)
        first += len(handle)
    return places


def _constraints(changes: Changes) -> Bounded:
    rows = changes.rows
    return Bounded(
        names=[row.name for row in rows],
        value=np.array([value_of(row.body) for row in rows]),
        lower=np.array([row.lower for row in rows]),
        upper=np.array([row.upper for row in rows]),
        hidden=np.array([changes.is_ours(row.owner) for row in rows], dtype=bool),
    )


def _variables(changes: Changes) -> Bounded:
    variables = changes.variables
    lower, upper = np.array([limits_of(variable.bounds) for variable in variables]).reshape(-1, 2).T
    return Bounded(
        names=[variable.name.strip("'") for variable in variables],
        value=np.array([variable.value for variable in variables], dtype=float),
        lower=lower,
        upper=upper,
        hidden=np.array([changes.is_ours(variable) for variable in variables], dtype=bool),
    )


def _slopes(sums: list[list[Term]], columns: Mapping[int, int]) -> sparse.csr_array:
    entries = [
        (row, columns[key], weight * slope)
        for row, terms in enumerate(sums)
        for weight, term in terms
        for key, slope in slopes_of(term).items()
        if key in columns
    ]
    return _matrix(entries, (len(sums), len(columns)))


def _bending(sums: list[list[Term]], variables: list[Any], units: Units) -> sparse.csr_array:
    """The second derivative of each sum by each added variable, from the slopes a small step further on."""
    columns, entries = {id(variable): column for column, variable in enumerate(variables)}, []
    for row, terms in enumerate(sums if variables else []):
        for weight, term in terms:
            if is_number(term) or term.is_variable_type():
                continue
            for key, slope in slopes_of(term).items():
                if key in columns:
                    variable = variables[columns[key]]
                    start, step = variable.value, _STEP * max(units.variables[key], abs(variable.value))
                    variable.set_value(start + step, skip_validation=True)
                    entries.append((row, columns[key], weight * (slopes_of(term)[key] - slope) / step))
                    variable.set_value(start, skip_validation=True)
    return _matrix(entries, (len(sums), len(variables)))


def _matrix(entries: list[tuple[int, int, float]], shape: tuple[int, int]) -> sparse.csr_array:
    """Entries in the same place are added up."""
    rows, columns, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
