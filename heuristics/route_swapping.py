"""Route swapping under experienced route choice, origin by origin and in the order of departure.

Within a step, flow moves from slow routes to the quickest until their times are equal. One sweep solves a case with one
origin. With several, each answers the arrivals that it expects of the others, and the sweeps are repeated.
"""

from collections.abc import Iterator

from wardrop.network import Heuristic
from wardrop.network.origin_sweeps import OriginSweeps
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.queues.route_flows import RouteFlows


def solve(instance: QueueInstance) -> Iterator[RouteFlows]:
    instance.check_routes()
    sweeps = OriginSweeps(instance)
    while True:
        sweeps.sweep()
        yield sweeps.flows()


ROUTE_SWAPPING = Heuristic(
    "swapping", solve, models=("dynamic-equilibrium",), counts_from=1, warm_start={"gap": 1e-7, "iterations": 50}
)
