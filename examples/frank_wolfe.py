"""Frank-Wolfe from the steps of `wardrop.network`, beside ours and the exact solution.

python examples/frank_wolfe.py tntp:Anaheim
"""

import sys

import wardrop
from wardrop.network import Heuristic


def frank_wolfe(network):
    """wardrop measures the gap of all that is yielded, and stops the loop."""
    flows = network.all_or_nothing(network.costs())
    while True:
        yield flows
        target = network.all_or_nothing(network.costs(flows))
        step = network.line_search(flows, target)
        flows = flows + step * (target - flows)


MINE = Heuristic("my-frank-wolfe", frank_wolfe, takes={"turns", "system-optimum"})


def main(case="tntp:Anaheim"):
    comparison = wardrop.compare(case, methods=[MINE, "biconjugate-frank-wolfe"], gap=1e-4)
    print(comparison)
    return comparison


if __name__ == "__main__":
    main(*sys.argv[1:])
