"""Small nonlinear programs with known optima."""

import math

import pyomo.core as pyo


def model_of(start, objective, *constraints, bounds=(None, None), sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=bounds)
    x = list(model.x.values())
    model.objective = pyo.Objective(expr=objective(*x), sense=sense)
    model.c = pyo.Constraint(range(len(constraints)), rule=lambda _, i: constraints[i](*x))
    return model


def hs71():
    return model_of(
        [1, 5, 5, 1],
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: a * b * c * d >= 25,
        lambda a, b, c, d: a**2 + b**2 + c**2 + d**2 == 40,
        bounds=(1, 5),
    )


# Hock and Schittkowski, Test Examples for Nonlinear Programming Codes: problem number, model and optimum.
HOCK_SCHITTKOWSKI = {
    7: (
        lambda: model_of([2, 2], lambda a, b: pyo.log(1 + a**2) - b, lambda a, b: (1 + a**2) ** 2 + b**2 == 4),
        -(3**0.5),
    ),
    9: (
        lambda: model_of(
            [0, 0], lambda a, b: pyo.sin(math.pi * a / 12) * pyo.cos(math.pi * b / 16), lambda a, b: 4 * a == 3 * b
        ),
        -0.5,
    ),
    14: (
        lambda: model_of(
            [2, 2],
            lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
            lambda a, b: a**2 / 4 + b**2 <= 1,
            lambda a, b: a == 2 * b - 1,
        ),
        9 - 2.875 * 7**0.5,
    ),
    35: (
        lambda: model_of(
            [0.5] * 3,
            lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c,
            lambda a, b, c: a + b + 2 * c <= 3,
            bounds=(0, None),
        ),
        1 / 9,
    ),
    71: (hs71, 17.0140173),
}
