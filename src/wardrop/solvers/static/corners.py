"""Restates the corners of an objective as a smooth program, and reads the prices at them from its duals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.common.modeling import unique_component_name
from pyomo.core import Block, Constraint, Objective, Var, value

from wardrop.basics.frozen import Floats
from wardrop.problem.static.flows import StaticFlows
from wardrop.solvers.editing.changes import duals_of
from wardrop.solvers.static.stating import Stated

_ON_CORNER = 1e-6  # of a corner's flow: a share that is left further away is the barrier's
_AT_A_STEP = 1e-3  # the same, for flows that did not settle


class Corners:
    """Inside `split`, each max(0, z − c) is a variable that is at least 0 and at least z − c.

    The duals of these two add up to the height of the jump, and that of the second is the part that is in the price.
    """

    def __init__(self, stated: Stated) -> None:
        self._stated, self._model, self._hinges = stated, stated.model, stated.case._hinges
        self._block: Any = None
        self._shares: Floats | None = None

    @contextmanager
    def split(self) -> Iterator[None]:
        if not self._hinges:
            yield
            return
        model, hinges = self._model, self._hinges
        model.add_component(unique_component_name(model, "corners"), block := Block())
        numbers, self._block = range(len(hinges)), block
        block.past = Var(numbers, initialize=lambda _, k: max(value(hinges[k].beyond), 0.0))
        block.from_zero = Constraint(numbers, rule=lambda _, k: block.past[k] >= 0)
        block.from_flow = Constraint(numbers, rule=lambda _, k: block.past[k] - hinges[k].beyond >= 0)
        for k, hinge in enumerate(hinges):
            hinge.term.set_value(block.past[k])
        try:
            yield
            out, within = (np.abs(duals_of(model, list(rows.values()))) for rows in (block.from_zero, block.from_flow))
            self._shares = np.divide(within, within + out, out=np.full(len(out), np.nan), where=within + out > 0)
        finally:
            for hinge in hinges:
                hinge.term.set_value(hinge.own)
            for row in block.component_data_objects(Constraint):
                getattr(model, "dual", {}).pop(row, None)
            model.del_component(block)
            self._block = None

    @property
    def parts(self) -> list[Any]:
        """The variables and constraints that `split` has added."""
        return [] if self._block is None else list(self._block.component_data_objects((Var, Constraint)))

    def are_minimised(self) -> bool:
        """Whether larger terms make the objective worse and change no constraint. Only then is the split the same model."""
        if not self._hinges:
            return False
        objective = next(self._model.component_data_objects(Objective, active=True))
        rows = list(self._model.component_data_objects(Constraint, active=True))

        def values() -> list[Any]:
            return [value(part, exception=False) for part in (objective, *(row.body for row in rows))]

        before = values()
        for hinge in self._hinges:
            hinge.term.set_value(hinge.own + 1 + abs(value(hinge.beyond)))
        after = values()
        for hinge in self._hinges:
            hinge.term.set_value(hinge.own)
        if None in before or before[1:] != after[1:]:
            return False
        return bool(after[0] > before[0] if objective.is_minimizing() else after[0] < before[0])

    def starting_duals(self) -> list[tuple[Any, Floats]]:
        """The constraints, with the duals that the start's prices stand for."""
        start = self._stated.start
        if not self._hinges or start.instance.jumps is None:
            return []
        shares = start.instance.jumps.in_force(start.arcs, start.shares)
        heights = np.array([value(hinge.height) for hinge in self._hinges])
        return [
            (self._block.from_zero.values(), (1 - shares) * heights),
            (self._block.from_flow.values(), shares * heights),
        ]

    def shares_at(self, flows: StaticFlows) -> Floats | None:
        """A model that has no such terms keeps the shares that it started from."""
        jumps, shares = flows.instance.jumps, self._stated.start.shares if self._shares is None else self._shares
        if jumps is None or shares is None:
            return None
        return np.where(np.abs(jumps.beyond(flows.arcs)) <= _ON_CORNER, shares, np.nan)


def notes_on_corners(flows: StaticFlows, is_solved: bool) -> list[str]:
    """Names a link whose flow is at a corner, where that bears on how the result is to be read."""
    instance, formulas = flows.instance, flows.instance.formulas
    if formulas is None:
        return []
    if is_solved:
        if instance.jumps is None or instance.system_optimum:
            return []
        shares = instance.jumps.in_force(flows.arcs, flows.shares)
        return [
            f"The time of link {instance.name_arc(instance.jumps.arc[k])} jumps at a flow of "
            f"{instance.jumps.corner[k]:.6g}, and the equilibrium lies just there. On every such link, the cost is the one "
            "between those of the two pieces at which nobody gains by changing route."
            for k in np.flatnonzero((shares > 0) & (shares < 1))[:1]
        ]
    felt = instance.felt(flows.arcs).flat[formulas.place]
    rows, columns = np.nonzero(np.abs(felt[:, None] - formulas.corners) <= _AT_A_STEP * felt[:, None])
    return [
        f"The flow of link {instance.name_arc(formulas.place[row] % instance.graph.arcs)} ended near "
        f"{formulas.corners[row, column]:.6g}, where its volume-delay function passes from one piece to the next. "
        "If the time jumps there, no solution need exist. Join the pieces by a steep or a smooth one."
        for row, column in zip(rows[:1], columns[:1], strict=True)
    ]
