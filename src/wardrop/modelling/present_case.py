"""What a formulation of instantaneous route choice is given for one step, and the block for its complementarity.

Times are in steps, and flows in a typical node's vehicles, so that every number is near 1.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.core import ConstraintList, NonNegativeReals, VarList, quicksum, value

Line = tuple[float, float]  # its value at no inflow, and its slope
Key = tuple[Any, Any]  # a link or a node, and a destination


class PresentLink(NamedTuple):
    """A link as the earlier steps have left it. `other_inflow` is that of the vehicles outside the program.

    The largest of the lines `backlog` is the green time that the link's vehicles need, counted from a moment that lies
    `wait` after the step's end. `reds` holds the green time at which each red then begins, and its length. The share
    `passing` of the inflow leaves within the step, but no more vehicles than the least of the lines `room`.
    """

    other_inflow: float
    empty_time: float
    wait: float
    backlog: list[Line]
    reds: list[tuple[float, float]]
    passing: float
    room: list[Line]


@dataclass(frozen=True)
class PresentCase:
    """A red counts in full once the backlog runs `ramp` beyond its start."""

    step: int
    ramp: float
    links: dict[Any, PresentLink]


@dataclass(frozen=True)
class PresentRouting:
    """The nodes at which a destination's traffic has a choice, and those further on.

    For each such node and destination, `exits` are the links on offer, `arriving` is the flow that is known, and `feeders`
    are the links that add to it within the step. `start` has the starting values of the variables, by their names.
    """

    exits: dict[Key, list[Any]]
    arriving: dict[Key, float]
    feeders: dict[Key, list[Any]]
    tail: dict[Any, Any]
    head: dict[Any, Any]
    start: dict[str, dict[Any, float]]

    @property
    def choices(self) -> list[Key]:
        return [(link, destination) for (_, destination), links in self.exits.items() for link in links]


class Complementarity:
    """Collects conditions 0 ≤ u ⊥ v ≥ 0. The sum of their `products` is zero exactly where all of them hold."""

    def __init__(self, model: Any) -> None:
        model.slack, model.slack_definition = VarList(within=NonNegativeReals), ConstraintList()
        self._model = model
        self._pairs: list[tuple[Any, Any]] = []
        model.complementary_pairs = self._pairs

    def add(self, first: Any, second: Any) -> None:
        self._pairs.append((self._not_negative(first), self._not_negative(second)))

    def positive_part(self, expression: Any) -> Any:
        """max(0, expression)."""
        part = self._slack(expression)
        self.add(part, part - expression)
        return part

    def largest(self, first: Any, *others: Any) -> Any:
        for other in others:
            first = first + self.positive_part(other - first)
        return first

    def products(self) -> Any:
        return quicksum(first * second for first, second in self._pairs)

    def _slack(self, start: Any) -> Any:
        slack = self._model.slack.add()
        slack.set_value(max(value(start), 0.0))
        return slack

    def _not_negative(self, expression: Any) -> Any:
        if expression.is_variable_type() and expression.lb == 0:
            return expression
        slack = self._slack(expression)
        self._model.slack_definition.add(slack == expression)
        return slack
