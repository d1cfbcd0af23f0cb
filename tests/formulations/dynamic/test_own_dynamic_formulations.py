"""A user's changed copy of a dynamic formulation is what gets solved, and is judged by the conditions that it declares."""

import numpy as np
import pandas as pd
import pytest
from pyomo.core import Constraint, ConstraintList

import wardrop
from wardrop import InputError

from support import ROOT, random_dynamic

CONTROL, SYSTEM, USER = MODELS = "optimal-control", "dynamic-system-optimum", "dynamic-user-optimum"
OWN = ("build, model=", 'build, conditions="own", model=')
# For each model: a changed equation, and the changed links table with which our own formulation states the same.
CHANGES = {
    CONTROL: (("model.free_flow_time[a] * v", "4 * model.free_flow_time[a] * v"), {"free_flow_time": 4, "b": 1 / 4}),
    SYSTEM: (
        ("/ case.link_time(a, total[a, k - 1])", "/ (2 * case.link_time(a, total[a, k - 1]))"),
        {"free_flow_time": 2, "capacity": 1 / 2},
    ),
    USER: (("model.alpha[a] / 3", "model.alpha[a] * 5 / 3"), {"inflow_factor": 5}),
}


def problem(model, **factors):
    """Two parallel links, and one after them."""
    links = pd.DataFrame(
        {
            "link": ["short", "long", "last"],
            "from_node": ["A", "A", "B"],
            "to_node": ["B", "B", "C"],
            "free_flow_time": [1.0, 1.1, 1.0],
            "capacity": 400.0,
            "b": 0.08,
            "power": 2,
        }
    )
    if model == USER:
        links["inflow_factor"] = 0.0005
    links = links.assign(**{column: links[column] * factor for column, factor in factors.items()})
    demand = pd.DataFrame({"origin": ["A"], "destination": ["C"], "trips": [30.0], "start": [0], "end": [4]})
    return wardrop.Problem(links, demand, model=model, step=1, horizon=10)


def copy_of(model, folder, *replacements):
    name = model.replace("-", "_") + ".py"
    text = (ROOT / "formulations" / name).read_text("utf-8")
    for old, new in replacements:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    (folder / name).write_text(text, "utf-8")
    return str(folder / name)


def largest_difference(one, other):
    return np.abs(one.links[["inflow", "vehicles"]] - other.links[["inflow", "vehicles"]]).max().max()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough
def test_a_changed_equation_is_solved_and_is_not_called_optimal(model, tmp_path):
    change, factors = CHANGES[model]
    changed = wardrop.solve(problem(model), formulation=copy_of(model, tmp_path, change), warm_start="none")
    assert changed.status == "not_converged"
    assert 'conditions="own"' in " ".join(changed.details["notes"])
    assert largest_difference(changed, wardrop.solve(problem(model))) > 1e-2
    assert largest_difference(changed, wardrop.solve(problem(model, **factors))) < 1e-4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.thorough
def test_own_conditions_give_the_optimum_of_the_equivalent_case(model, tmp_path):
    change, factors = CHANGES[model]
    own = wardrop.solve(problem(model), formulation=copy_of(model, tmp_path, change, OWN))
    equivalent = wardrop.solve(problem(model, **factors))
    assert (own.status, own.details["conditions"]) == ("local_optimum", "own")
    assert own.objective == pytest.approx(equivalent.objective, rel=1e-8)
    assert largest_difference(own, equivalent) < 1e-4
    assert own.table("constraints").constraint.str.startswith("state[").any()
    own.save(tmp_path / "result")
    assert (tmp_path / "result" / "constraints.csv").exists()


def test_own_conditions_hold_on_links_that_stay_empty(tmp_path):
    case = random_dynamic(1, USER)
    own = wardrop.solve(case, formulation=copy_of(USER, tmp_path, OWN))
    assert own.status == "local_optimum"
    assert own.objective == pytest.approx(wardrop.solve(case).objective, rel=1e-8)


def test_own_conditions_are_refused_under_collocation(tmp_path):
    with pytest.raises(InputError, match="no conditions of its own"):
        wardrop.solve(problem(CONTROL), collocation=2, formulation=copy_of(CONTROL, tmp_path, OWN))


def test_a_bound_from_a_users_model_is_not_taken_as_a_proof(tmp_path):
    with pytest.raises(InputError, match="proof is for wardrop's own formulation"):
        wardrop.solve(problem(SYSTEM), formulation=copy_of(SYSTEM, tmp_path), options={"prove": True})


def test_other_dynamics_are_not_replaced_by_ours_where_there_is_no_choice(tmp_path):
    case = problem(SYSTEM)
    chain = case.replace(links=case.links[1:])
    assert wardrop.solve(chain, formulation=copy_of(SYSTEM, tmp_path, CHANGES[SYSTEM][0])).status == "not_converged"


def test_a_built_model_with_own_conditions_takes_a_constraint(tmp_path):
    model = wardrop.build(problem(SYSTEM), formulation=copy_of(SYSTEM, tmp_path, OWN))
    model.cap = Constraint(expr=model.inflow["short", 1] <= 1)
    solution = wardrop.solve(model)
    assert (solution.status, solution.details["conditions"]) == ("local_optimum", "own")
    assert solution.links.query("link == 'short' and step == 1").inflow.item() == pytest.approx(1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("    return model\n", "    return 1 / 0\n"), "raised ZeroDivisionError"),
        (("    return model\n", "    return None\n"), "returned nothing"),
        (("    return model\n", "    model.del_component('vehicles')\n    return model\n"), "no Var `vehicles`"),
        (("    return model\n", "    model.objective.deactivate()\n    return model\n"), "no active objectives"),
        (("build, model=", "build, routing='origins', model="), "takes no routing="),
    ],
)
def test_a_faulty_formulation_is_pointed_at(model, change, message, tmp_path):
    with pytest.raises(InputError, match=rf"{model.replace('-', '_')}\.py, line \d+: The formulation .*{message}"):
        wardrop.solve(problem(model), formulation=copy_of(model, tmp_path, change))


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (CONTROL, {"state[short,1]", "exit_function[last,3]", "conservation[B,2]"}),
        (SYSTEM, {"state[C,short,1]", "exit_function[C,last,3]", "conservation[C,B,2]", "total_vehicles[long,4]"}),
        (USER, {"state[short,1]", "propagation[1,short,1]", "conservation[1,B,2]", "total_inflow[long,4]"}),
    ],
)
def test_constraints_are_indexed_by_the_users_ids(model, names):
    seen = []
    wardrop.solve(problem(model), edit=seen.append)
    assert names <= {row.name for row in seen[0].component_data_objects(Constraint)}
    assert not any(isinstance(rows, ConstraintList) for rows in seen[0].component_objects(Constraint))
