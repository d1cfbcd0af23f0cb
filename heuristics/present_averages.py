"""Successive averages under instantaneous route choice.

In each step, in order: find the links of least present time, and move 1 / (n + 1) of every node's traffic onto them.
"""

from wardrop.basics.run import Outcome, Run
from wardrop.network import Heuristic, check_option
from wardrop.network.queue_steps import Step, Traffic, all_or_nothing, follow, march_through
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.link_flows import LinkFlows


def solve(instance: QueueInstance, gap: float, run: Run, *, iterations: int = 200) -> Outcome[LinkFlows]:
    """`iterations` is the most for one step."""
    check_option("iterations", iterations, 1)

    def average(step: Step, traffic: Traffic) -> int:
        for n in range(iterations):
            if follow(step, traffic) <= gap:
                return n
            traffic.shares[:] += (all_or_nothing(step, traffic) - traffic.shares) / (n + 2)
        return iterations

    return march_through(instance, average, "successive-averages", gap, run)


PRESENT_AVERAGES = Heuristic("successive-averages", solve, gap=1e-3, models=("dynamic-equilibrium:instantaneous",))
