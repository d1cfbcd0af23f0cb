"""Solves a whole Pyomo model, and evaluates its own optimality conditions apart from the bridge."""

from dataclasses import dataclass, field, replace
from typing import Any

from pyomo.core import Var

from wardrop.basics.run import Outcome, without_collecting
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.own import certify_whole
from wardrop.problem.edit import Edit
from wardrop.solvers.editing.changes import Changes, Known, Original, limits_of
from wardrop.solvers.editing.evaluation import Point
from wardrop.solvers.editing.statement import Statement
from wardrop.solvers.probing import Descent, Nudge, nudged
from wardrop.solvers.request import Request
from wardrop.solvers.tuning import DAMPING, FULL_PRECISION, relief_after, tuning

_ROUNDS = 5  # of Ipopt, each from where the last one ended and with less damping
_PROBE_DISTANCE = 1e-4  # the relative error assumed of a probe's start, so that Ipopt stays near it


@dataclass
class Whole:
    """`flow` is the size of an average variable, and `price` the objective's slope by it.

    Unless `penalty` is None, the constraints that are not ours may be broken at that price, in units of `price`.
    A known flow that ends below `negligible`, in units of `flow`, is set to zero before the conditions are evaluated.
    """

    model: Any
    flow: float
    price: float
    known: Known = field(default_factory=Known)
    penalty: float | None = None
    negligible: float = 0.0

    def solve(self, request: Request) -> Outcome[Edit]:
        """The model's values are those of the outcome."""
        original = Original.of_nothing(self.model, self.known)
        with without_collecting():
            changes = original.edited_by(request.edit)

        def probe(_: Edit, nudge: Nudge) -> Outcome[Edit]:
            return self._descend(original.edited_by(None), nudged(request, nudge), _PROBE_DISTANCE)

        outcome = self._descend(changes, request, 1.0)
        descent = Descent(replace(request, built=self), _certified, lambda edit: edit.total, probe, _minimises)
        return descent.downhill_from(outcome)

    def _descend(self, changes: Changes, request: Request, distance: float) -> Outcome[Edit]:
        best: tuple[Certificate, Edit, list[tuple[Any, float | None]]] | None = None
        for round_ in range(_ROUNDS):
            with without_collecting():
                statement = self._solved(changes, request, distance, relief_after(round_), best and best[1])
                edit = statement.evaluated(Point({}, 0.0, {}, self.flow, self.flow * statement.price))
            certificate = _certified(edit)
            request.run.record("exact", request.solver.rounds, certificate.relative_gap, certificate.objective)
            if best is None or certificate.error < best[0].error:
                best = certificate, edit, [(v, v.value) for v in self.model.component_data_objects(Var)]
            is_short_of_paths = self.penalty is not None and not certificate.feasible
            if certificate.meets(request.gap) or request.run.stopped or is_short_of_paths:
                break
            distance, changes = min(certificate.error[1], 1.0), changes.again()
        assert best is not None
        certificate, edit, values = best
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        statement.publish(edit)
        return Outcome(edit, round_ + 1, certificate.meets(request.gap))

    def _solved(
        self, changes: Changes, request: Request, distance: float, relief: float, earlier: Edit | None
    ) -> Statement:
        statement = Statement(changes, self.flow, self.price, earlier)
        cost = self.flow * statement.price
        with statement.in_force(self.penalty and self.penalty * statement.price):
            options = tuning(distance, FULL_PRECISION, cost, noise=0.0)
            request.solver.solve(self.model, options, units=(self.flow, cost), damping=relief * DAMPING)
        for variable in self.known.flows:
            if not variable.fixed and abs(variable.value or 0.0) < self.negligible * self.flow:
                variable.set_value(0.0, skip_validation=True)
        _put_within_bounds(changes.variables)
        return statement


def _put_within_bounds(variables: list[Any]) -> None:
    """Where the constraints leave a variable no room, Ipopt moves its bound by a rounding error."""
    for variable in variables:
        lower, upper = limits_of(variable.bounds)
        if not (variable.fixed or lower <= variable.value <= upper):
            variable.set_value(min(max(variable.value, lower), upper), skip_validation=True)


def _certified(edit: Edit) -> Certificate:
    return certify_whole(edit, {})


def _minimises(edit: Edit) -> bool:
    return edit.minimises
