"""The restricted program of one step under instantaneous choice: the nodes with a real choice, and those further on."""

from typing import Any

import numpy as np
from pyomo.core import Objective, quicksum

from wardrop.basics.blame import blaming
from wardrop.basics.frozen import Flags, Floats, Position
from wardrop.graph.graph import reached
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.present_case import PresentCase, PresentLink, PresentRouting
from wardrop.network.queue_steps import Step, Traffic, clearing_green, passing_share, reds_between
from wardrop.problem.queues.greens import time_of_green
from wardrop.problem.queues.instance import RAMP, QueueInstance
from wardrop.solvers.dynamic.stating import check_model, entries_of


def on_offer(step: Step, traffic: Traffic, margin: float) -> Flags:
    """[link, destination]: the links that are in use, or take no more than `margin` longer than the best."""
    graph = step.graph
    with np.errstate(invalid="ignore"):
        excess = traffic.times[:, None] + traffic.least[graph.head] - traffic.least[graph.tail]
    offered = traffic.shares > 0
    for link, d in np.argwhere(step.may_take & (excess <= margin) & ~offered):
        if traffic.times[link] > 0:
            offered[link, d] = True
        else:  # a loop that takes no time would leave the least times on it undetermined
            timeless = offered[:, d] & (traffic.times == 0)
            onward = reached(graph.tail[timeless], graph.head[timeless], graph.head[[link]], graph.nodes)
            offered[link, d] = not onward[graph.tail[link]]
    return offered


def with_choice(step: Step, traffic: Traffic, offered: Flags) -> Flags:
    """[node, destination]: where there is traffic, and more than one link for it."""
    exits = np.zeros(traffic.leaving.shape)
    np.add.at(exits, step.graph.tail, offered)
    return (exits > 1) & (traffic.leaving > 0)


class StepProgram:
    """The formulation's model of the links `offered`, from the nodes `stated[node, destination]` onward."""

    def __init__(
        self, formulation: Formulation, instance: QueueInstance, step: Step, traffic: Traffic, offered: Flags, stated: Flags
    ) -> None:  # fmt: skip
        self._instance, self._step, self._traffic = instance, step, traffic
        self._chosen = self._onward(offered, stated)
        self._unit = float(traffic.leaving[stated].mean())
        self._links = np.flatnonzero(self._chosen.max(axis=1))
        self._passing = np.array([*map(passing_share, step.passing, step.room, traffic.totals)])
        ids = instance.link_ids.tolist()
        case = PresentCase(round(step.end / step.length), RAMP, {ids[a]: self._link(a) for a in self._links})
        routing = self._routing()
        with blaming(formulation.build, f"The formulation {formulation.name}"):
            self.model: Any = formulation.build(case, routing)
        check_model(formulation, self.model)
        self._shares = entries_of(formulation, self.model, "share", list(routing.start["share"]), "routing.choices")

    def sharpen(self) -> None:
        """Add the smaller side of each complementary pair to the objective, which near a solution leaves its minimum at 0.

        Where both sides vanish, their product alone would fix them only to the square root of the precision.
        """
        objective = next(self.model.component_data_objects(Objective, active=True))
        pairs = getattr(self.model, "complementary_pairs", ())
        objective.expr += quicksum(min(pair, key=lambda side: side.value) for pair in pairs)

    def shares(self) -> Floats:
        """[link, destination], with zeros at the nodes outside the program."""
        shares = np.zeros(self._chosen.shape)
        shares[self._chosen] = [share.value or 0.0 for share in self._shares]
        return shares

    def _onward(self, offered: Flags, stated: Flags) -> Flags:
        """Traffic that a full link holds back for this step depends on the choices too, so it is stated as well."""
        step, graph, stated = self._step, self._step.graph, stated.copy()
        may_fill = (step.passing > 0) & np.isfinite(step.room[:, 0, 0])
        while True:
            chosen = offered & stated[graph.tail]
            link, d = np.nonzero(chosen)
            stated[graph.head[link], d] = True
            link, d = np.nonzero((self._traffic.inflow > 0) & (may_fill & chosen.max(axis=1))[:, None])
            stated[graph.tail[link], d] = True
            if np.array_equal(chosen, offered & stated[graph.tail]):
                return chosen

    def _link(self, a: Position) -> PresentLink:
        step, traffic, unit, length = self._step, self._traffic, self._unit, self._step.length
        other = float(traffic.inflow[a, ~self._chosen[a]].sum())
        most = other + 2 * float(traffic.leaving[step.graph.tail[a], self._chosen[a]].sum())  # more may come
        wait, backlog, reds = 0.0, [], []
        if np.isfinite(zero := clearing_green(step, a, other) - RAMP * length):
            wait = (time_of_green(step.greens, a, zero) - step.end) / length
            lines = step.clears[a, np.isfinite(step.clears[a, :, 0])].tolist()
            backlog = [((base - zero) / length, slope * unit / length) for base, slope in lines]
            in_reach = reds_between(step.greens, a, zero, clearing_green(step, a, most))
            reds = [((begins - zero) / length, red / length) for begins, red in in_reach]
        lines = step.room[a, np.isfinite(step.room[a, :, 0])].tolist() if step.passing[a] else []
        room = [(base / unit, slope) for base, slope in lines]
        return PresentLink(other / unit, step.empty_time[a] / length, wait, backlog, reds, step.passing[a], room)

    def _routing(self) -> PresentRouting:
        step, traffic, unit, graph = self._step, self._traffic, self._unit, self._step.graph
        links, nodes = self._instance.link_ids.tolist(), self._instance.node_ids.tolist()
        known = step.arriving.copy()
        np.add.at(known, graph.head, np.where(self._chosen, 0.0, self._passing[:, None] * traffic.inflow))
        start: dict[str, dict[Any, float]] = {"share": {}, "leaving": {}, "least_time": {}}
        by_link = {"inflow": traffic.totals / unit, "time": traffic.times / step.length, "passing": self._passing}
        start |= {name: {links[a]: float(values[a]) for a in self._links} for name, values in by_link.items()}
        tail, head = ({links[a]: nodes[ends[a]] for a in self._links} for ends in (graph.tail, graph.head))
        routing = PresentRouting({}, {}, {}, tail, head, start)
        for a, d in np.argwhere(self._chosen).tolist():
            n, destination = graph.tail[a], nodes[step.destinations[d]]
            junction = nodes[n], destination
            routing.exits.setdefault(junction, []).append(links[a])
            routing.arriving[junction] = float(known[n, d]) / unit
            routing.feeders.setdefault(junction, [])
            if step.passing[a]:
                routing.feeders.setdefault((head[links[a]], destination), []).append(links[a])
            start["share"][links[a], destination] = float(traffic.shares[a, d])
            start["leaving"][junction] = float(traffic.leaving[n, d]) / unit
            start["least_time"][junction] = float(traffic.least[n, d]) / step.length
        return routing
