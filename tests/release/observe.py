"""What a user can see of wardrop, as plain data. `recorded/` holds what these functions returned under release 0.1.0."""

import inspect
import json
from pathlib import Path

from pyomo.environ import Constraint, Var

import wardrop

HERE = Path(__file__).parent
SAVED = HERE / "saved"


def recorded(name):
    return json.loads((HERE / "recorded" / f"{name}.json").read_text("utf-8"))


def cap(model):
    model.spare = Var(bounds=(0, 1))
    model.cap = Constraint(expr=model.flow["short"] <= 5 + model.spare)
    model.objective.expr += 10 * model.spare**2


# Each run is a case in saved/cases, and the keywords of its solve.
RUNS = {
    "static": ("static", {}),
    "system-optimum": ("static", {"system_optimum": True}),
    "heuristic": ("static", {"method": "frank-wolfe"}),
    "edited": ("static", {"edit": cap}),
    "modes-and-turns": ("modes-and-turns", {}),
    "no-potential": ("no-potential", {}),
    "elastic-with-limits": ("elastic-with-limits", {}),
    "optimal-control": ("optimal-control", {}),
    "collocation": ("optimal-control", {"collocation": 2}),
    "dynamic-system-optimum": ("dynamic-system-optimum", {}),
    "dynamic-user-optimum": ("dynamic-user-optimum", {}),
}


def case(name):
    return SAVED / "cases" / name


def as_released(name):
    """The case with the release's numbers. Its system optimum took a missing storage as capacity × free-flow time."""
    if name != "dynamic-system-optimum":
        return case(name)
    links = wardrop.load(case(name)).links
    return wardrop.load(case(name), links=links.assign(storage=links.capacity * links.free_flow_time / 60))


def solve(run, **more):
    name, keywords = RUNS[run]
    return wardrop.solve(as_released(name), **keywords, **more)


def sweep(out):
    """The case is named by a relative path, so the working folder must be `saved` or a copy of it."""
    return wardrop.sweep("cases/static", {"demand_scale": [1.0, 2.0]}, out=out, workers=1)


def keys(value, prefix=""):
    """Every key of a summary, with nested ones as `outer.inner`, and those of a list's items as `outer[].inner`."""
    found = set()
    if isinstance(value, list | tuple):
        for item in value:
            found |= set(keys(item, f"{prefix}[]"))
    elif hasattr(value, "items"):
        for key, item in value.items():
            path = f"{prefix}.{key}" if prefix else key
            found |= {path, *keys(item, path)}
    return sorted(found)


def parameters(function):
    """The name, kind and default of each public parameter."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        if not parameter.name.startswith("_"):
            default = "required" if parameter.default is parameter.empty else repr(parameter.default)
            found.append(f"{parameter.name} {parameter.kind.name} {default}")
    return found


def columns(solution):
    tables = {name: list(solution.table(name).columns) for name in solution.tables}
    return {**tables, "history": list(solution.history.columns)}


def components(model):
    """The indices of each named component of a Pyomo model."""
    found = {}
    for component in model.component_objects(descend_into=False):
        kind = component.ctype.__name__
        if kind == "Suffix" or not (component.is_indexed() or kind == "Set"):
            found[component.name] = []
        else:
            found[component.name] = [str(index) for index in component]
    return found
