"""Whether static flows carry the trips."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import some
from wardrop.basics.frozen import Floats, Ints
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE
from wardrop.problem.static.flows import StaticFlows

TOLERANCE = 1e-11  # of the largest flow; sums of a million path flows stay well inside it
BEYOND_EDGE = "Flow is beyond the range of the volume-delay function on link"


class _Passing(NamedTuple):
    """The flow into and out of each node as [mode, node], and how much of each may be due to rounding."""

    entering: Floats
    leaving: Floats
    rounding_in: Floats
    rounding_out: Floats


def breaches(flows: StaticFlows, rounding: Floats | float = 0.0) -> tuple[dict[str, float], list[str]]:
    """The residuals of the constraints, and a sentence for each that is broken.

    Balance at the nodes is necessary but not sufficient. Paths, where the flows have them, complete the proof.
    `rounding` is how far each flow may lie from the one that was meant.
    """
    instance, x = flows.instance, flows.arcs
    graph, pairs, trips = instance.graph, instance.pairs, flows.trips
    scale = max(float(np.abs(x).max()), float(instance.trips.max()))
    residuals, failures = {}, []

    def check(
        name: str,
        errors: Floats,
        size: Floats | float,
        sentence: str,
        label: Callable[[int], object],
        tolerance: Floats | float = TOLERANCE,
    ) -> None:
        errors = np.max(errors, axis=0) if errors.ndim > 1 else errors
        residuals[name] = float(np.max(errors / size, initial=0.0))
        bad = np.flatnonzero(~(errors <= tolerance * size))
        if len(bad):
            worst = bad[np.argsort(-errors[bad], kind="stable")]
            failures.append(f"{sentence}: {some((f'{label(k)} by {errors[k]:.6g}' for k in worst), len(bad), 5)}.")

    def at_nodes(node: Ints, mode: Ints, values: Floats) -> Floats:
        total = np.zeros((len(x), graph.nodes))
        np.add.at(total, (mode, node), values)
        return total

    modes = np.arange(len(x))[:, None]
    starting, ending = at_nodes(pairs.origin, pairs.mode, trips), at_nodes(pairs.destination, pairs.mode, trips)
    room = np.broadcast_to(rounding, x.shape)

    def at_ends(tail: Ints, head: Ints) -> _Passing:
        flow, rounded = x[:, : len(tail)], room[:, : len(tail)]
        return _Passing(
            at_nodes(head, modes, flow),
            at_nodes(tail, modes, flow),
            at_nodes(head, modes, rounded),
            at_nodes(tail, modes, rounded),
        )

    def imbalance(at: _Passing) -> Floats:
        return np.abs(at.entering + starting - at.leaving - ending) - at.rounding_in - at.rounding_out

    def node(place: int) -> object:
        if place < len(instance.node_ids):
            return instance.node_ids[place]
        link = int(np.argmax((graph.tail == place) | (graph.head == place)))
        return f"{instance.node_ids[instance.link_ends[int(graph.head[link] == place)][link]]} on link {arc(link)}"

    arc = instance.name_arc
    check("negative_flow", -x - room, scale, "Flow is negative on link", arc)
    check("closed_links", np.abs(x * instance.closed) - room, scale, "Flow uses closed link", arc)
    by_links, by_arcs = at_ends(*instance.link_ends), at_ends(graph.tail, graph.head)  # without turns, and with them
    staying = starting - by_links.leaving - by_links.rounding_out
    check("departures", staying, scale, "Fewer vehicles leave than trips start at node", node)
    unbalanced = np.maximum(imbalance(by_links), imbalance(by_arcs))
    check("node_balance", unbalanced, scale, "Flow is out of balance at node", node)
    passing = by_arcs.entering - ending - by_arcs.rounding_in
    check("zones", passing * ~graph.through, scale, "Traffic passes through zone", node)
    if instance.has_limits:
        over, limited = flows.volume - instance.modes.pce @ room - instance.limit, instance.limited
        sentence = "Flow is over the limit of link"
        check("limits", over[limited], instance.limit[limited], sentence, lambda k: arc(limited[k]), RESIDUAL_TOLERANCE)
    if (formulas := instance.formulas) and np.isfinite(formulas.edge).any():
        # Before a wall the tangent parts from the function at once, so neither rounding nor a tolerance excuses a flow.
        has_wall, arcs = np.isfinite(formulas.wall), formulas.place % graph.arcs
        felt = np.where(has_wall, instance.felt(x).flat[formulas.place], instance.felt(x - room).flat[formulas.place])
        over = np.where(x.flat[formulas.place] > 0, felt - formulas.edge, 0.0)
        tolerance = np.where(has_wall, 0.0, RESIDUAL_TOLERANCE)
        size = np.where(np.isfinite(formulas.edge), formulas.edge, 1.0)
        check("capacities", np.maximum(over, 0.0), size, BEYOND_EDGE, lambda k: arc(arcs[k]), tolerance)
    if (paths := flows.paths) is not None:
        wrong = np.where(paths.broken(graph, pairs) | (paths.flow < 0), np.abs(paths.flow), 0.0)
        lost = np.abs(paths.pair_flows() - trips) + np.bincount(paths.pair, wrong, len(trips))
        check("demand", lost, instance.trips, "Valid paths miss the trips of pair", instance.name_pair)
        check("path_sums", np.abs(instance.load(paths) - x), scale, "The paths do not add up on link", arc)
    return {name: max(value, 0.0) + 0.0 for name, value in residuals.items()}, failures
