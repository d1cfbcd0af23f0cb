"""Swapping under instantaneous route choice.

In each step, in order: at every node, move traffic between each two links out of it until their times onward agree, with
an inertia that grows wherever the moves turn round. Then find the least present times again, and repeat.
"""

from wardrop.basics.run import Outcome, Run
from wardrop.network import Heuristic, check_option
from wardrop.network.queue_steps import Step, Traffic, march_through
from wardrop.network.queue_swaps import swap_until
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.link_flows import LinkFlows


def solve(instance: QueueInstance, gap: float, run: Run, *, iterations: int = 200) -> Outcome[LinkFlows]:
    """`iterations` is the most for one step."""
    check_option("iterations", iterations, 1)

    def swap(step: Step, traffic: Traffic) -> int:
        return swap_until(step, traffic, gap, iterations)[1]

    return march_through(instance, swap, "swapping", gap, run)


PRESENT_SWAPPING = Heuristic("swapping", solve, models=("dynamic-equilibrium:instantaneous",))
