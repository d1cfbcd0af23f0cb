"""Hands a generated case to the package, through its public interface alone.

To debug one seed, with `tests` on the path:

    case = generate(17)
    wardrop.solve(problem_of(case), **arguments_of(case))  # or solve(case), which also follows `through_build`
"""

from functools import partial

import pandas as pd
import pyomo.environ as pyo

import wardrop

TIME_LIMIT = 30  # seconds; these cases take well under one, so a run that reaches it has stalled
SHAPES = {
    "linear": lambda r: r,
    "square": lambda r: r**2,
    "exp": pyo.exp,
    "abs": abs,
    "log1p": lambda r: pyo.log(1 + r),
    "cos": pyo.cos,
    "two wells": lambda r: (r**2 - 1) ** 2,
}


def problem_of(case):
    return wardrop.Problem(**{name: pd.DataFrame(rows) for name, rows in case.tables.items()}, **case.settings)


def arguments_of(case):
    if case.edit:
        return {**case.arguments, "edit": partial(apply_edit, case)}
    return dict(case.arguments)


def solve(case):
    if case.through_build:
        model = wardrop.build(problem_of(case))
        apply_edit(case, model)
        return wardrop.solve(model, time_limit=TIME_LIMIT)
    return wardrop.solve(problem_of(case), time_limit=TIME_LIMIT, **arguments_of(case))


def result_of(case, solution):
    """The summary, and each table that the case should have as a list of rows."""
    names = ["links", "od", "paths"]
    if "turns" in case.tables:
        names.append("turns")
    if case.edit and any(condition.stated_as == "constraint" for condition in case.edit.conditions):
        names.append("constraints")
    if case.edit and case.edit.variables:
        names.append("variables")
    summary = solution.summary()
    if summary["status"] not in ("optimal", "local_optimum"):
        names = []
    return {"summary": summary, **{name: solution.table(name).to_dict("records") for name in names}}


def apply_edit(case, model):
    for variable in case.edit.variables:
        model.add_component(variable.name, pyo.Var(bounds=(variable.lower, variable.upper), initialize=variable.start))
    for condition in case.edit.conditions:
        if condition.stated_as == "constraint":
            body = sum(expression(case, model, term) for term in condition.terms)
            is_equation = condition.lower == condition.upper
            relation = body == condition.upper if is_equation else (condition.lower, body, condition.upper)
            model.add_component(condition.name, pyo.Constraint(expr=relation))
            continue
        (quantity,) = condition.terms[0].coefficients
        if condition.stated_as == "fixing":
            component(case, model, quantity).fix(condition.upper)
        else:
            component(case, model, quantity).setub(condition.upper)
    for term in case.edit.terms:
        model.objective.expr += expression(case, model, term)


def expression(case, model, term):
    inner = sum(factor * component(case, model, quantity) for quantity, factor in term.coefficients.items())
    value = term.weight * SHAPES[term.shape](inner - term.shift)
    return value * component(case, model, term.times) if term.times else value


def component(case, model, quantity):
    kind, *key = quantity
    if kind == "variable":
        return model.component(key[0])
    if kind == "flow":
        return model.flow[key[0]]
    mode = key[:1] if "modes" in case.tables else []
    if kind == "demand":
        return model.demand[(*mode, *key[1:])]
    if isinstance(key[1], tuple):
        return model.turn_flow[(*mode, *key[1])]
    return model.mode_flow[tuple(key)] if mode else model.flow[key[1]]
