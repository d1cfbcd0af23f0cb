"""Refuses the parts of a Pyomo model that the bridge would otherwise pass over."""

from typing import Any

from wardrop.basics.errors import InputError

# The kinds that the bridge states, or that constrain nothing by themselves. Any other kind may carry a condition.
_STATED = {
    "Block", "Constraint", "Objective", "Var", "Expression", "Param", "Suffix",
    "Set", "RangeSet", "SetOf", "ContinuousSet", "BuildAction", "BuildCheck", "BooleanVar", "ExternalFunction", "Port",
}  # fmt: skip
_REMEDIES = {
    "Complementarity": "Apply Pyomo's transformation mpec.simple_nonlinear first, or state it by constraints.",
    "Disjunction": "Solve each of its cases in turn, with that case's conditions as constraints.",
    "Disjunct": "Solve each case in turn, with that case's conditions as constraints.",
    "DerivativeVar": "Discretise the model first.",
    "Integral": "Discretise the model first.",
    "Arc": "Apply Pyomo's transformation network.expand_arcs first.",
}


def refuse_unstated(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind == "Suffix" and component.local_name == "sosno" and len(component):
            kind = "SOSConstraint"
        elif kind in _STATED or not any(getattr(part, "active", True) for part in _parts(component)):
            continue
        remedy = _REMEDIES.get(kind, "Restate it by algebraic constraints, or deactivate it.")
        raise InputError(f"{kind} {component.name} is not algebraic, so Ipopt cannot take it. {remedy}")


def _parts(component: Any) -> Any:
    return component.values() if component.is_indexed() else [component]
