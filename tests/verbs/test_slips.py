"""A newcomer's slip in Python gets a message that says what to write instead."""

import numpy as np
import pandas as pd
import pytest

import wardrop

LINKS = pd.DataFrame({"from_node": "A", "to_node": "B", "free_flow_time": [10, 15], "capacity": [400, 900]})
DEMAND = pd.DataFrame({"origin": ["A"], "destination": ["B"], "trips": [1000]})
TOLL = {"link": [1], "column": "toll", "lower": 0, "upper": 20}


@pytest.mark.parametrize("verb", [wardrop.load, wardrop.solve, wardrop.compare])
def test_a_result_in_place_of_the_case(verb):
    with pytest.raises(wardrop.InputError, match=r"result\.problem"):
        verb(wardrop.solve(LINKS, demand=DEMAND, method="msa"))


@pytest.mark.parametrize("keyword", ["iterations", "max_iterations", "maxiter"])
def test_a_limit_on_iterations_as_a_keyword(keyword):
    with pytest.raises(wardrop.InputError, match=r'options=\{"iterations"'):
        wardrop.solve("braess", method="msa", **{keyword: 5})


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (lambda link, x: np.exp(x / link.capacity), "from pyomo.environ"),
        (lambda link, x: link.free_flow_time + np.sqrt(x), "from pyomo.environ"),
        (lambda x, link: link.free_flow_time + x, "Take the link first"),
    ],
)
def test_a_volume_delay_function(function, remedy):
    with pytest.raises(wardrop.InputError, match=rf"test_slips.py, line \d+: .*{remedy}"):
        wardrop.load(LINKS, demand=DEMAND, vdf=function)


def test_a_misspelt_toll_where_the_links_have_none():
    with pytest.raises(wardrop.InputError, match="Did you mean 'toll'"):
        wardrop.design(LINKS, TOLL | {"column": "tol"}, demand=DEMAND)


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"constraints": lambda model: model.flow[1] + model.flow[2]}, "Return a comparison"),
        ({"constraints": lambda model: [model.flow[1] <= 500, model.flow[2]]}, "Return a comparison"),
        ({"constraints": lambda model: {"cap": model.flow[1] <= 500}}, "Return a list"),
        ({"objective": lambda model: model.flow[1] <= 500}, "The objective is a comparison"),
    ],
)
def test_the_upper_level_of_a_design(given, remedy, caplog):
    with pytest.raises(wardrop.InputError, match=remedy):
        wardrop.design(LINKS, TOLL, demand=DEMAND, **given)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


def test_the_constraints_of_a_design_may_be_generated():
    best = wardrop.design(
        LINKS, TOLL, demand=DEMAND, constraints=lambda model: (model.flow[a] >= 490 for a in model.links), starts=0
    )
    assert best.table("constraints")["value"].tolist() == pytest.approx([490, 510])


@pytest.mark.parametrize("model", ["dynamic-equilibrium", "dynamic-user-optimum"])
@pytest.mark.parametrize(("unit", "cycle", "is_doubted"), [(None, 80, True), ("second", 80, False), (None, 10, False)])
def test_signal_plans_in_seconds_without_the_time_unit(model, unit, cycle, is_doubted):
    signals = pd.DataFrame({"link": [1], "cycle": cycle, "green_start": 0, "green_end": cycle / 2})
    found = wardrop.check(LINKS, demand=DEMAND, signals=signals, model=model, step=5, horizon=400, time_unit=unit)
    assert "error" not in found.kind.tolist()
    assert found.text.str.contains("cycle lasts 80 minutes.*--time-unit second").any() == is_doubted
