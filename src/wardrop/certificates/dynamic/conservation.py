"""What the certificates of all the dynamic models check, and how they are put together."""

from dataclasses import replace
from typing import Any

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import counted
from wardrop.basics.frozen import Floats, Ints
from wardrop.certificates.certificate import Certificate, ratio
from wardrop.certificates.edit import with_edit
from wardrop.problem.dynamic.flows import DynamicFlows

TOLERANCE = 1e-9  # of the largest flow or state at the same place
_LEAST_SIZE = 1e-5  # of the largest flow anywhere, whose round-off reaches every other
CLOSED = 1e-8  # a lower bound this near, relative to the objective, proves a global optimum


class Checks:
    """The residuals of the constraints, and a sentence for each that is broken.

    `rounding` is how far each number of the flows may lie from the one that was meant.
    """

    def __init__(self, flows: DynamicFlows, rounding: float) -> None:
        self.flows, self.rounding = flows, rounding
        self.residuals: dict[str, float] = {}
        self.failures: list[str] = []
        self._sizes = _sizes(flows)
        instance, commodities = flows.instance, flows.commodities
        starts = np.vstack((instance.initial[commodities.arc], instance.clock.at_ends(flows.vehicles)[:-1]))
        states = instance.clock.integral(flows.inflow - flows.outflow, starts)
        lowest = np.minimum(np.minimum(flows.inflow, flows.outflow), flows.vehicles)
        if instance.clock.stages > 1:  # a polynomial may undershoot, but no share of what reaches a node is negative
            lowest = flows.inflow - np.minimum(commodities.leaving(flows.inflow), 0.0)[:, commodities.tail]
        self.add("negative_flow", -lowest, "A flow or state is negative on link", 1)
        self.add(
            "state_equation", np.abs(flows.vehicles - states), "The vehicles do not follow from the flows on link", 4
        )
        count = np.ones((1, len(commodities.arc)))
        terms = (commodities.leaving(count) + commodities.arriving(count))[:, :-1]
        self.add(
            "conservation",
            np.abs(imbalance(flows)),
            "Flow is not conserved at the start of link",
            terms,
            commodities.first[:-1],
        )

    def add(self, name: str, errors: Floats, sentence: str, terms: Floats | float, edges: Ints | None = None) -> None:
        """`errors[point, edge]`, into each of which go `terms` rounded numbers."""
        flows, errors = self.flows, errors - self.rounding * terms
        relative = errors / (self._sizes if edges is None else self._sizes[edges])
        point, column = np.unravel_index(np.argmax(relative), errors.shape)
        self.residuals[name] = float(np.maximum(relative[point, column], 0.0)) + 0.0
        if count := int((~(relative <= TOLERANCE)).sum()):
            link = flows.instance.name_link(flows.commodities.arc[column if edges is None else edges[column]])
            step = point // flows.instance.clock.stages + 1
            others = f", and in {counted(count - 1, 'more place')}" if count > 1 else ""
            self.failures.append(f"{sentence} {link} in step {step}, by {errors[point, column]:.6g}{others}.")

    def certificate(self, gap: float, bound: float | None, **measures: Any) -> Certificate:
        flows, instance = self.flows, self.flows.instance
        objective = instance.objective(flows.totals)
        trusted = flows.proved_bound is not None and objective - flows.proved_bound <= 100 * CLOSED * abs(objective)
        if bound is not None and flows.proved_bound is not None:
            bound = max(bound, min(flows.proved_bound, objective))
        claims = flows.times, flows.bound_prices, flows.proved_bound, flows.edit.objective if flows.edit else None
        numbers = objective, gap, bound, *self.residuals.values(), *flows.slopes, *claims
        if any(np.isnan(part).any() for part in numbers if part is not None):
            self.failures.append("Some of the flows, or of the times and prices that go with them, are not numbers.")
        certificate = Certificate(
            objective=objective,
            relative_gap=gap,
            lower_bound=bound,
            is_global=trusted or (bound is not None and objective - bound <= CLOSED * abs(objective)),
            failures=tuple(self.failures),
            residuals=self.residuals,
            measures={
                **(
                    {}
                    if bound is None or flows.edit
                    else {"gap_to_lower_bound": ratio(objective - bound, abs(objective))}
                ),
                "assigned_trips": instance.trips,
                "arrived_trips": float(instance.clock.by_step(flows.commodities.arriving(flows.outflow)[:, -1:]).sum()),
                "vehicles_left": float(flows.vehicles[-1].sum()),
                **instance.unassigned,
                **measures,
            },
        )
        return (
            replace(with_edit(certificate, flows.edit), lower_bound=None, is_global=False)
            if flows.edit
            else certificate
        )


def _sizes(flows: DynamicFlows) -> Floats:
    """For each edge, the largest flow or state in its vertex. Where few vehicles pass, the smallest pair's trips stand in."""
    commodities, entering = flows.commodities, flows.instance.entering
    on_edge = np.abs([flows.inflow, flows.outflow, flows.vehicles]).max(axis=(0, 1))
    in_vertex = np.maximum.reduceat(on_edge, commodities.first[:-1])
    least = max(_least_positive(entering.max(axis=0)), _LEAST_SIZE * flows.size)
    return np.maximum(in_vertex, least)[commodities.tail]


def _least_positive(values: Floats) -> float:
    positive = values[values > 0]
    return float(positive.min()) if len(positive) else 0.0


def imbalance(flows: DynamicFlows) -> Floats:
    """The vehicles made (+) or lost (−) at each point and vertex."""
    commodities = flows.commodities
    return (
        commodities.leaving(flows.inflow)
        - commodities.arriving(flows.outflow)
        - commodities.supply(flows.instance.entering)
    )[:, :-1]


def choice_gap(flows: DynamicFlows) -> float:
    """The minimum principle: what is paid for entering edges above their vertex's least price, over all that trips pay."""
    instance, commodities, prices, weights = (
        flows.instance,
        flows.commodities,
        flows.prices,
        flows.instance.clock.weights,
    )
    excess = exact_sum(weights * np.maximum(flows.inflow, 0.0) * (prices.edges - prices.vertices[:, commodities.tail]))
    paid = exact_sum(
        weights * instance.supply * np.abs(prices.vertices), instance.initial[commodities.arc] * np.abs(prices.edges[0])
    )
    return ratio(excess, paid)


def worst_choice(flows: DynamicFlows, rounding: float) -> float:
    """The same gap at the worst vertex and point, so that no costly link or huge flow elsewhere can hide it.

    It is relative to what is paid there, or to all that the destination's least paying pair pays, if that is more.
    """
    instance, commodities, prices, weights = (
        flows.instance,
        flows.commodities,
        flows.prices,
        flows.instance.clock.weights,
    )
    inflow = weights * np.maximum(flows.inflow - rounding, 0.0)
    excess = commodities.leaving(inflow * (prices.edges - prices.vertices[:, commodities.tail]))[:, :-1]
    paid = commodities.leaving(inflow * np.abs(prices.edges))[:, :-1]
    by_pair = (weights * instance.entering * np.abs(prices.vertices[:, commodities.source])).sum(axis=0)
    destination = commodities.owner[commodities.first[:-1]]
    for owner in np.unique(destination):
        least = _least_positive(by_pair[destination[commodities.source] == owner]) or float(paid.sum())
        paid[:, destination == owner] = np.maximum(paid[:, destination == owner], least)
    return float((excess / np.maximum(paid, 1e-300)).max())
