"""Judging flows that come without proof against a logit equilibrium."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.logit.loading import EndlessRoutesError, Loading
from wardrop.problem.static.flows import StaticFlows
from wardrop.verification.static.given import Given

_MOST_STEPS = 60
_STEPS = 0.25 ** np.arange(8)  # the shares of Newton's step that are tried
_ROUND_OFF = 1e-14  # of the turn flows


@dataclass(frozen=True, eq=False, kw_only=True)
class LogitGiven(Given, LogitFlows):
    @property
    def are_their_loading(self) -> bool:
        """Whether the trips, loaded at these flows' costs, fit within the flows. Then no routing need be sought."""
        return bool((self.loading().arcs <= self.arcs + self.room).all())


def judged(flows: LogitGiven, certificate: Certificate) -> tuple[Certificate, dict[str, Any]]:
    """The certificate with the details of the verdict. Rounding excuses nothing of the gap, so it can hide no error."""
    level = "routed" if certificate.feasible else "refuted"
    if certificate.feasible and not flows.are_their_loading:
        level = flows.fit.level
        certificate = replace(certificate, failures=(flows.fit.failure,) if flows.fit.failure else ())
    notes = ["The gap is the share of the flow that moves when the trips are loaded afresh at these flows' costs."]
    if flows.instance.has_objective:
        notes.append(
            "Link flows do not determine the entropy of route choice, so the objective is that of that loading."
        )
    if flows.lacks_turns:
        notes.append("No turn flows were given, so those that logit choice gives at these links' costs were taken.")
    return certificate, {"feasibility": level, "rounding": float(flows.rounding.max()), "notes": notes}


def completed(given: Given, reference: StaticFlows | None) -> LogitGiven:
    """With the turn flows that logit choice gives at the links' costs, where none were given."""
    flows = LogitGiven(**{field.name: getattr(given, field.name) for field in fields(given)})
    if not flows.lacks_turns:
        return flows
    try:
        return replace(flows, arcs=_with_turns(flows, (reference or flows.loading()).arcs))
    except EndlessRoutesError:  # which the certificate reports
        return flows


def _with_turns(flows: LogitGiven, guess: Floats) -> Floats:
    """A turn's cost may rise with its own flow, so Newton's method seeks the turn flows that give themselves back."""
    instance = flows.instance
    is_turn = np.broadcast_to(np.arange(instance.graph.arcs) >= len(instance.link_ids), instance.shape)

    def loaded(arcs: Floats) -> tuple[Loading, Floats]:
        loading = Loading(flows.logit, instance.prices(np.maximum(arcs, 0.0)))
        return loading, (loading.arcs - arcs) * is_turn

    arcs = np.where(is_turn, guess, flows.arcs)
    loading, residual = loaded(arcs)
    for _ in range(_MOST_STEPS):
        if (size := np.linalg.norm(residual)) <= _ROUND_OFF * np.linalg.norm(arcs * is_turn):
            break
        direction = _newton_step(loading, instance.price_jacobian(np.maximum(arcs, 0.0)), residual, is_turn)
        for step in _STEPS:
            loading, residual = loaded(arcs + step * direction)
            if np.linalg.norm(residual) < size:
                arcs = arcs + step * direction
                break
        else:
            break
    return np.where(is_turn, np.maximum(arcs, 0.0), arcs)


def _newton_step(loading: Loading, jacobian: LinearOperator, residual: Floats, is_turn: Floats) -> Floats:
    def product(change: Floats) -> Floats:
        return change - (loading.derivative((jacobian @ change).reshape(residual.shape)) * is_turn).ravel()

    operator = LinearOperator((residual.size,) * 2, product, dtype=float)
    return gmres(operator, residual.ravel(), rtol=1e-6, restart=100, maxiter=1)[0].reshape(residual.shape)
