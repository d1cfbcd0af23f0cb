"""Random cases that cross the features must be certified, and right. `run.py` runs more seeds, and shows one."""

from contextlib import closing

import pytest
from crossed.generator import generate
from crossed.judging import Judge

SEEDS = range(48)


@pytest.fixture(scope="module")
def judge():
    with closing(Judge()) as judge:
        yield judge


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_case_is_certified_and_right(judge, seed):
    verdict = judge(seed)
    assert verdict.outcome == "certified", f"{generate(seed).features}: {verdict.reason}"


@pytest.mark.thorough
def test_a_dead_child_costs_one_seed(judge):
    before = judge(1)
    judge.child.kill()
    assert judge(1).outcome == "crashed"
    assert judge(1).outcome == before.outcome != "crashed"
