"""Times with their columns as parameters, against the case read again with a changed cell."""

import numpy as np
import pandas as pd
import pytest

from wardrop.problem.delay.parametric import parametric

from support import random_problem, two_modes


def own(link, x, flow):
    return link.free_flow_time + (x + link.b * flow[1]) ** 2 / link.capacity


@pytest.mark.parametrize("vdf", ["bpr", "conical", own], ids=["bpr", "conical", "own"])
@pytest.mark.parametrize("seed", range(3))
def test_the_slopes_are_central_differences(seed, vdf):
    link_modes = pd.DataFrame({"link": [2, 3, 4], "mode": "bus", "capacity": [25, None, None], "a1": [None, None, 2]})
    case = random_problem(seed, powers=(0.5, 1, 2, 4.7), link_modes=link_modes, **two_modes(seed, potential=False))
    case = case.replace(links=case.links.assign(b=case.links.b + 1, toll=3.0), vdf=vdf, toll_factor=0.5)
    instance, columns = case._instance, ["capacity", "free_flow_time", "b", "power"]
    flows = np.random.default_rng(seed).uniform(1, 30, instance.shape)
    flows[:, 5] = 0
    found = parametric(case._tables, case._settings.vdf, instance, columns)
    felt = instance.felt(flows)
    assert found.formulas.added(felt)[:, 0] == pytest.approx(instance.link_times(flows).ravel(), rel=1e-12, abs=1e-14)
    for column, slopes in zip(columns, found.slopes(felt), strict=True):
        step = 1e-6 * case.links[column].to_numpy()
        up, down = (
            case.replace(links=case.links.assign(**{column: case.links[column] + side * step}))._instance.link_times(
                flows
            )
            for side in (1, -1)
        )
        assert slopes * step == pytest.approx((up - down) / 2, rel=1e-6, abs=1e-11)
