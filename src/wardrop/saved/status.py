"""A saved status is not taken on trust. The certificate is recomputed from the flows, and must say the same."""

import math
from dataclasses import replace

from wardrop.case import Flows
from wardrop.certificates.certificate import Certificate
from wardrop.judging import DESIGN, OWN
from wardrop.problem.static.flows import StaticFlows
from wardrop.registry import FAMILIES
from wardrop.saved.record import EXACT_STATUSES, Record

_SAME_OBJECTIVE = 1e-9  # relative; another machine's arithmetic differs by far less
_SAME_GAP = 1e-3  # relative
_ROUND_OFF = 1e-13  # of a gap, as path flows are scaled to their trips again
_LINK_FLOWS_GAP = 1e-9  # below this, gaps of flows that were completed in different ways are the same


def recertified(record: Record, flows: Flows) -> tuple[Record, list[str], str | None]:
    """The record as far as the flows bear it out, notes on what could not be checked, and why not if they do not."""
    saved, fresh = record.certificate, FAMILIES[flows.instance.family].certify(flows)
    is_design = record.details.get("conditions") == DESIGN
    lacks_edit = record.options["edited"] and not (getattr(flows, "edit", None) or getattr(flows, "conditions", None))
    fault = _fault(record, fresh, flows, is_design, lacks_edit)
    notes = _unchecked(record, flows, lacks_edit)
    if fault is None:
        measures = {**saved.measures, **{k: v for k, v in fresh.measures.items() if k not in saved.measures}}
        is_global = saved.is_global if is_design or lacks_edit else fresh.is_global
        return replace(record, certificate=replace(saved, is_global=is_global, measures=measures)), notes, None
    details = {**record.details, "stopped": f"saved as {record.status}, which its flows do not bear out"}
    if is_design:
        fresh = replace(fresh, objective=saved.objective, lower_bound=None, is_global=False)
    return replace(record, status="not_converged", certificate=fresh, details=details), notes, fault


def _fault(record: Record, fresh: Certificate, flows: Flows, is_design: bool, lacks_edit: bool) -> str | None:
    saved = record.certificate
    if "feasibility" in record.details:  # a user's own method, whose flows were given room for rounding
        return None if _is_same_gap(saved, fresh) or record.details["rounding"] else _other_gap(saved, fresh)
    if saved.feasible and not fresh.feasible:
        return fresh.failures[0]
    if lacks_edit:
        return None
    if not _is_same_gap(saved, fresh):
        return _other_gap(saved, fresh)
    objective = saved.measures["equilibrium_objective"] if is_design else saved.objective
    if _fixes_objective(record, flows) and not math.isclose(fresh.objective, objective, rel_tol=_SAME_OBJECTIVE):
        return f"Their objective is {fresh.objective:.15g}, and not {objective:.15g}."
    if record.status not in EXACT_STATUSES:
        return None
    if not fresh.meets((record.options.get("gap") or flows.instance.default_gap) + _ROUND_OFF):
        name, error = max(
            {"relative gap": abs(fresh.relative_gap), **fresh.residuals}.items(), key=lambda item: item[1]
        )
        return f"They miss the tolerance of the solve: their {name} is {error:.3g}."
    if record.status == "optimal" and not (is_design or fresh.is_global):
        return "Nothing proves that no better flows exist."
    return None


def _is_same_gap(saved: Certificate, fresh: Certificate) -> bool:
    if not (math.isfinite(saved.relative_gap) or math.isfinite(fresh.relative_gap)):
        return True
    return math.isclose(fresh.relative_gap, saved.relative_gap, rel_tol=_SAME_GAP, abs_tol=_LINK_FLOWS_GAP)


def _other_gap(saved: Certificate, fresh: Certificate) -> str:
    return f"Their relative gap is {fresh.relative_gap:.3g}, and not {saved.relative_gap:.3g}."


def _fixes_objective(record: Record, flows: Flows) -> bool:
    """Without an objective of its own it is the gap again, and a logit model's link flows fix it only at the equilibrium."""
    if not math.isfinite(record.certificate.objective) or not flows.instance.has_objective:
        return False
    return record.status in EXACT_STATUSES or not (isinstance(flows, StaticFlows) and flows.instance.dispersion)


def _unchecked(record: Record, flows: Flows, lacks_edit: bool) -> list[str]:
    notes, conditions = [], record.details.get("conditions")
    if conditions == DESIGN:
        notes.append(
            "The equilibrium was certified again as it was read. The design's objective, constraints and status are as "
            "saved, since its upper level is not."
        )
    elif conditions == OWN:
        notes.append(
            "The formulation is not saved, so its conditions were checked again at the values and slopes that it had."
        )
    elif lacks_edit:
        notes.append(
            "Nothing of the edit is saved, so only the flows' feasibility was checked again. The objective, the gap and "
            "the status are as saved. To check those, verify the flows with the edit."
        )
    elif record.options["edited"]:
        notes.append(
            "The edit is not saved, so the flows were certified again at the values and slopes that it had. To check "
            "those too, verify the flows with the edit."
        )
    if isinstance(flows, StaticFlows) and flows.paths is None and "path_sums" in record.certificate.residuals:
        notes.append(
            "The paths are not saved, so the link flows were certified again, but not that routes for all trips make "
            "them up. verify searches for such routes."
        )
    return notes
