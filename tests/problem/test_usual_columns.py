import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.choosing import our_heuristics

from support import linear_links, random_problem, trips, write

OD = "o,d,demand\n1,2,1000\n"


@pytest.mark.parametrize(
    ("links", "demand"),
    [
        ("O,D,FFT,Capacity\n1,2,1,1000\n", OD),
        ("from,to,ftime,capacity\n1,2,1,1000\n", "init_node,term_node,demand\n1,2,1000\n"),
        ("i,j,t0,cap,time\n1,2,1,1000,7\n", "from_node,to_node,q\n1,2,1000\n"),
        ("origin,destination,from,to,t0,cap\n8,9,1,2,1,1000\n", OD),
    ],
)
def test_the_usual_names(tmp_path, links, demand):
    assert wardrop.solve(write(tmp_path, links_csv=links, od_csv=demand)).objective == pytest.approx(1030)


@pytest.mark.parametrize("name", ["time", "Travel time (min)", "cost"])
def test_a_plain_time_is_taken_with_a_warning_but_not_beside_a_flow(tmp_path, caplog, name):
    write(tmp_path, links_csv=f"from,to,capacity,{name}\n1,2,1000,1\n", od_csv=OD)
    assert wardrop.solve(tmp_path).objective == pytest.approx(1030)
    assert f"column '{name}' is taken as the free-flow time" in caplog.text
    with pytest.raises(wardrop.InputError, match="no column holds the free-flow time"):
        wardrop.load(write(tmp_path, links_csv=f"from,to,capacity,volume,{name}\n1,2,1000,1000,1.15\n"))


def test_links_do_not_pass_for_trips(tmp_path):
    write(tmp_path, links_csv="init_node,term_node,capacity,fft,volume\n1,2,1000,1,900\n")
    with pytest.raises(wardrop.InputError, match="holds links and not trips"):
        wardrop.load(tmp_path, demand=tmp_path / "links.csv")


@pytest.mark.parametrize(("time", "toll", "factor"), [(1, -1, 1), (0.3, -3, 0.1)])
def test_a_negative_toll_may_cancel_the_free_flow_time(time, toll, factor):
    problem = wardrop.Problem(linear_links((1, 2, time, 10)).assign(toll=toll), trips((1, 2, 2)), toll_factor=factor)
    solution = wardrop.solve(problem)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(20))


@pytest.mark.parametrize("system_optimum", [False, True])
def test_negative_tolls_act_as_shorter_times(system_optimum):
    base, rng = random_problem(0), np.random.default_rng(0)
    count = len(base.links)
    links = base.links[["from_node", "to_node"]].assign(a0=rng.uniform(1, 5, count), a1=rng.uniform(0.01, 0.1, count))
    rebate = links.a0 * rng.choice([0, 0.5, 1], count)
    tolled = wardrop.Problem(
        links.assign(toll=-2 * rebate), base.demand, toll_factor=0.5, system_optimum=system_optimum
    )
    plain = wardrop.solve(
        wardrop.Problem(links.assign(a0=links.a0 - rebate), base.demand, system_optimum=system_optimum)
    )
    solution = wardrop.solve(tolled)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(plain.objective, rel=1e-12))
    assert wardrop.verify(tolled, plain.links[["link", "flow"]], reference=False).passed
    method = next(iter(our_heuristics(tolled)))
    assert wardrop.solve(tolled, method=method, gap=1e-8).objective == pytest.approx(plain.objective, rel=1e-7)


def test_a_negative_cost_is_refused_where_its_toll_stands():
    links = linear_links((1, 2, 5, 1), (1, 2, 1, 1)).assign(toll=[0, -1])
    modes = pd.DataFrame({"mode": ["car", "bus"], "share": 0.5, "toll_factor": [1, 2]})
    with pytest.raises(wardrop.InputError, match=r"links table, row 2: the negative toll .* -1 for mode bus"):
        wardrop.Problem(links, trips((1, 2, 2)), modes=modes)
    by_mode = pd.DataFrame({"link": [2, 1], "mode": "bus", "toll": [0, -3]})
    with pytest.raises(wardrop.InputError, match=r"link_modes table, row 2: the negative toll"):
        wardrop.Problem(links, trips((1, 2, 2)), modes=modes, link_modes=by_mode)
