"""Whether static flows carry the trips."""

from collections.abc import Callable

import numpy as np

from wardrop.core.errors import some
from wardrop.core.frozen import Floats, Ints
from wardrop.core.static.flows import Flows

TOLERANCE = 1e-11  # of the largest flow; sums of a million path flows stay well inside it


def breaches(flows: Flows) -> tuple[dict[str, float], list[str]]:
    """The residuals of the constraints, and a sentence for each that is broken.

    Balance at the nodes is necessary but not sufficient. Paths, where the flows have them, complete the proof.
    """
    instance, x = flows.instance, flows.arcs
    graph, pairs, trips = instance.graph, instance.pairs, instance.trips
    scale = max(float(np.abs(x).max()), float(trips.max()))
    residuals, failures = {}, []

    def check(name: str, errors: Floats, size: Floats | float, sentence: str, label: Callable[[int], object]) -> None:
        residuals[name] = float(np.max(errors / size, initial=0.0))
        bad = np.flatnonzero(~(errors <= TOLERANCE * size))
        if len(bad):
            worst = bad[np.argsort(-errors[bad], kind="stable")]
            failures.append(f"{sentence}: {some((f'{label(k)} by {errors[k]:.6g}' for k in worst), len(bad), 5)}.")

    def at_nodes(node: Ints, mode: Ints, values: Floats) -> Floats:
        total = np.zeros((len(x), graph.nodes))
        np.add.at(total, (mode, node), values)
        return total

    modes = np.arange(len(x))[:, None]
    entering, leaving = at_nodes(graph.head, modes, x), at_nodes(graph.tail, modes, x)
    starting, ending = at_nodes(pairs.origin, pairs.mode, trips), at_nodes(pairs.destination, pairs.mode, trips)
    node, arc = instance.node_ids.__getitem__, instance.name_arc
    check("negative_flow", (-x).max(axis=0), scale, "Flow is negative on link", arc)
    check("closed_links", np.abs(x * instance.closed).max(axis=0), scale, "Flow uses closed link", arc)
    check(
        "node_balance",
        np.abs(entering + starting - leaving - ending).max(axis=0),
        scale,
        "Out of balance is node",
        node,
    )
    check("zones", ((entering - ending) * ~graph.through).max(axis=0), scale, "Traffic passes through zone", node)
    if (paths := flows.paths) is not None:
        wrong = np.where(paths.broken(graph, pairs) | (paths.flow < 0), np.abs(paths.flow), 0.0)
        lost = np.abs(paths.pair_flows() - trips) + np.bincount(paths.pair, wrong, len(trips))
        check("demand", lost, trips, "Valid paths miss the trips of pair", instance.name_pair)
        check("path_sums", np.abs(instance.load(paths) - x).max(axis=0), scale, "The paths do not add up on link", arc)
    return {name: max(value, 0.0) + 0.0 for name, value in residuals.items()}, failures
