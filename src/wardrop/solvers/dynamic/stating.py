"""Has a dynamic formulation state its model, and checks that it has the components that the solver reads."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from pyomo.core import Block, Objective, Var

from wardrop.basics.blame import blaming, is_ours
from wardrop.modelling import Formulation
from wardrop.modelling.dynamic_case import DynamicCase, DynamicRouting, Key
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.solvers.faults import refusal


def check_declaration(formulation: Formulation) -> None:
    if formulation.form != "program" or not (isinstance(formulation.routing, str) and formulation.routing == "paths"):
        raise refusal(formulation, "is dynamic, so it takes no routing= or form=. Leave them out.")


def stated(formulation: Formulation, instance: DynamicInstance, routing: DynamicRouting) -> Any:
    check_declaration(formulation)
    with blaming(formulation.build, f"The formulation {formulation.name}"):
        model = formulation.build(DynamicCase(instance), routing)
    check_model(formulation, model)
    return model


def check_model(formulation: Formulation, model: Any) -> None:
    if not isinstance(model, Block) or not model.is_constructed():
        found = "nothing" if model is None else f"a {type(model).__name__}"
        raise refusal(formulation, f"returned {found}. Return its ConcreteModel.")
    if (objectives := len(list(model.component_data_objects(Objective, active=True)))) != 1:
        raise refusal(formulation, f"has {objectives or 'no'} active objectives. Leave exactly one active.")


def entries_of(
    formulation: Formulation, model: Any, name: str, keys: Sequence[Key], over: str, kind: type = Var
) -> list[Any]:
    """The entries of a variable or constraint at these keys, which `over` describes."""
    component = model.component(name)
    if component is not None and issubclass(component.ctype, kind):
        entries = dict(component.items())
        if all(key in entries for key in keys):
            return [entries[key] for key in keys]
    raise refusal(formulation, f"has no {kind.__name__} `{name}` over {over}, which the solver reads. Add it.")


def link_entries(
    formulation: Formulation, model: Any, name: str, links: list[Any], times: list[Any], kind: type = Var
) -> list[Any]:
    """By link, and then by time."""
    return entries_of(formulation, model, name, list(product(links, times)), "the links and the time", kind)


def notes_on_conditions(formulation: Formulation, converged: bool) -> list[str]:
    if formulation.conditions == "own":
        return ["The costs and prices in the tables are those of the case's own model at these flows."]
    if converged or is_ours(formulation.build):
        return []
    return [
        f"The formulation {formulation.name} was judged by the conditions of the case's own model. If it is meant to "
        'state others, declare conditions="own", and it is certified by those.'
    ]
