"""Each formulation and heuristic of ours gives the same result when its file is copied out of the package."""

import inspect
import shutil

import pandas as pd
import pytest

import wardrop
from wardrop.catalogue import formulations, heuristics, listed
from wardrop.modelling import Formulation
from wardrop.network import Heuristic

from support import random_dynamic, random_problem, two_modes


def problem_for(item, model):
    if model != "static":
        model, _, route_choice = model.partition(":")
        return random_dynamic(0, model, route_choice=route_choice or None)
    if item.name in ("complementarity", "diagonalisation"):
        return random_problem(0, nodes=5, powers=(1, 2, 4), **two_modes(0, potential=True))
    if "logit" in item.needs:
        return random_problem(0, nodes=5, powers=(1, 2, 4), logit=0.5, routes="efficient")
    settings = {"excess-demand": {"elasticity": 0.5}, "liu-huang": {"elasticity": 0.5, "capacity_limit": 2}}
    return random_problem(0, nodes=5, powers=(1, 2, 4), **settings.get(item.name, {}))


def copied(catalogue, item, folder):
    """As FILE.py:NAME."""
    variable = next(name for name, value in vars(catalogue).items() if value is item)
    line = next(line for line in inspect.getsource(catalogue).splitlines() if variable in line.replace(",", "").split())
    file = inspect.getfile(__import__(line.split()[1], fromlist=[variable]))
    return f"{shutil.copy(file, folder)}:{variable}"


def assert_same(copy, ours):
    assert (copy.status, copy.method, copy.objective) == (ours.status, ours.method, ours.objective)
    assert copy.details["iterations"] == ours.details["iterations"]
    pd.testing.assert_frame_equal(copy.links, ours.links, check_exact=True)


@pytest.mark.thorough
@pytest.mark.parametrize("formulation", listed(formulations, Formulation), ids=lambda f: f"{f.model} {f.name}")
def test_a_copied_formulation(formulation, tmp_path):
    problem = problem_for(formulation, formulation.model)
    copy = wardrop.solve(problem, formulation=copied(formulations, formulation, tmp_path))
    ours = wardrop.solve(problem, formulation=formulation.name)
    assert_same(copy, ours)
    assert (copy.details["formulation_by"], "formulation_by" in ours.details) == ("user", False)


@pytest.mark.parametrize(
    ("heuristic", "model"),
    [pytest.param(h, model, id=f"{model} {h.name}") for h in listed(heuristics, Heuristic) for model in h.models],
)
def test_a_copied_heuristic(heuristic, model, tmp_path):
    problem = problem_for(heuristic, model)
    how = {"gap": 1e-2, "options": {"population": 6, "generations": 3} if heuristic.name == "genetic" else {}}
    copy = wardrop.solve(problem, method=copied(heuristics, heuristic, tmp_path), **how)
    assert_same(copy, wardrop.solve(problem, method=heuristic.name, **how))
    assert not list(tmp_path.rglob("*.nbi")), "cached machine code would name a module that no later run has"
