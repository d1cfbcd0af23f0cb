"""Whether static flows carry the trips."""

from collections.abc import Callable

import numpy as np

from wardrop.core.errors import InfeasibleError, some
from wardrop.core.frozen import Floats, Ints
from wardrop.core.network.shortest_paths import least_costs, negative_cycle
from wardrop.core.static.flows import Flows

TOLERANCE = 1e-11  # of the largest flow; sums of a million path flows stay well inside it


def breaches(flows: Flows, rounding: Floats | float = 0.0) -> tuple[dict[str, float], list[str]]:
    """The residuals of the constraints, and a sentence for each that is broken.

    Balance at the nodes is necessary but not sufficient. Paths, where the flows have them, complete the proof.
    `rounding` is how far each flow may lie from the one that was meant.
    """
    instance, x = flows.instance, flows.arcs
    graph, pairs, trips = instance.graph, instance.pairs, instance.trips
    scale = max(float(np.abs(x).max()), float(trips.max()))
    residuals, failures = {}, []

    def check(name: str, errors: Floats, size: Floats | float, sentence: str, label: Callable[[int], object]) -> None:
        errors = np.max(errors, axis=0) if errors.ndim > 1 else errors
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
    room = np.broadcast_to(rounding, x.shape)
    room_in, room_out = at_nodes(graph.head, modes, room), at_nodes(graph.tail, modes, room)
    check("negative_flow", -x - room, scale, "Flow is negative on link", arc)
    check("closed_links", np.abs(x * instance.closed) - room, scale, "Flow uses closed link", arc)
    imbalance = np.abs(entering + starting - leaving - ending) - room_in - room_out
    check("node_balance", imbalance, scale, "Flow is out of balance at node", node)
    check("zones", (entering - ending - room_in) * ~graph.through, scale, "Traffic passes through zone", node)
    if (paths := flows.paths) is not None:
        wrong = np.where(paths.broken(graph, pairs) | (paths.flow < 0), np.abs(paths.flow), 0.0)
        lost = np.abs(paths.pair_flows() - trips) + np.bincount(paths.pair, wrong, len(trips))
        check("demand", lost, trips, "Valid paths miss the trips of pair", instance.name_pair)
        check("path_sums", np.abs(instance.load(paths) - x), scale, "The paths do not add up on link", arc)
    return {name: max(value, 0.0) + 0.0 for name, value in residuals.items()}, failures


def refuse_impossible_edit(flows: Flows) -> None:
    """A convex constraint lies above its tangent. So if no routing brings the tangents' weighted sum to zero, none is feasible."""
    instance, edit = flows.instance, flows.edit
    if edit is None or not edit.failures or not edit.is_convex:
        return
    prices = edit.breach_prices["flow"]
    if any(len(negative_cycle(instance.graph, price)) for price in instance.barred(prices)):
        return
    least = instance.trips @ least_costs(instance.graph, instance.pairs, instance.barred(prices))
    if edit.breach + least - (prices * flows.arcs).sum() > 1e-9 * np.abs(prices * flows.arcs).sum():
        raise InfeasibleError(f"No routing of the trips meets the added constraints. {edit.failures[0]} Relax them.")
