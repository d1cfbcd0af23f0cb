"""The dynamic certificates reject spoiled flows, however small the spoiled part is beside the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.certificates.dynamic.certificate import certify

MODELS = ["optimal-control", "dynamic-system-optimum", "dynamic-user-optimum"]


def two_origins(model, trips=1.0, time=1.0):
    """Origin A has a short link and a long one. Origin B has the link `other`, with these trips and this time."""
    links = pd.DataFrame(
        {
            "link": ["short", "long", "other"],
            "from_node": ["A", "A", "B"],
            "to_node": "C",
            "free_flow_time": [1, 3, time],
            "capacity": [6000, 6000, 6000 * trips],
        }
    )
    demand = pd.DataFrame({"origin": ["A", "B"], "destination": "C", "trips": [60, 60 * trips]})
    return wardrop.Problem(links, demand, model=model, step=1, horizon=10, duration=3)._instance


def loaded(instance, link):
    """All the trips of A on this link."""
    if instance.family == "dynamic-user-optimum":
        slopes = np.ones((3, 10, 3))
        slopes[:, :, instance.link_ids == link] = 1e-3
        totals = instance.all_or_nothing(instance.first_routes, instance.free_flow_times).totals
        return instance.all_or_nothing(instance.first_routes, instance.free_flow_times, totals._make(slopes))
    is_taken = np.isin(instance.link_ids[instance.commodities.arc], [link, "other"])
    return instance.replay(np.tile(1.0 * is_taken, (10, 1)))


@pytest.mark.parametrize(
    ("model", "beside"), [*((model, {"trips": 1e12}) for model in MODELS), ("optimal-control", {"time": 1e12})]
)
@pytest.mark.thorough
def test_a_huge_flow_or_a_dear_link_hides_no_other_origins_detour(model, beside):
    instance = two_origins(model, **beside)
    right, wrong = (certify(loaded(instance, link)) for link in ("short", "long"))
    assert wrong.feasible
    assert abs(wrong.relative_gap) < 1e-9
    assert not wrong.meets(1e-3)
    assert right.meets(1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_a_huge_flow_hides_no_other_origins_lost_trips(model):
    flows = loaded(instance := two_origins(model, trips=1e10), "short")
    kept = np.where(instance.link_ids[flows.commodities.arc] == "short", 0.9, 1.0)
    fewer = replace(flows, inflow=flows.inflow * kept, outflow=flows.outflow * kept, vehicles=flows.vehicles * kept)
    assert any("not conserved" in failure for failure in certify(fewer).failures)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["inflow", "outflow", "vehicles", "claim"])
@pytest.mark.parametrize("place", [(0, 0), (-1, -1)])
def test_a_nan_anywhere_fails(model, name, place):
    flows = loaded(two_origins(model), "short")
    assert certify(flows).meets(1e-9)
    if name == "claim" and flows.times is None:
        spoiled = replace(flows, proved_bound=np.nan)
    else:
        name = "times" if name == "claim" else name
        values = getattr(flows, name).copy()
        values[place] = np.nan
        spoiled = replace(flows, **{name: values})
    assert not certify(spoiled).feasible
