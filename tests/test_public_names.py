"""Our static formulations and heuristics, and the examples, use nothing that a user could not."""

import ast
import inspect
import re
import sys

import pytest

import wardrop
import wardrop.modelling
import wardrop.network

from support import ROOT

PUBLIC = {module.__name__: module.__all__ for module in (wardrop, wardrop.modelling, wardrop.network)}
LIBRARIES = {*sys.stdlib_module_names, "numpy", "pandas", "pyomo", "scipy"}
DYNAMIC = {
    "departure_averages.py",
    "dynamic_system_optimum.py",
    "dynamic_user_optimum.py",
    "experienced_choice.py",
    "instantaneous_equilibrium.py",
    "iterated_lp.py",
    "optimal_control.py",
    "present_averages.py",
    "present_swapping.py",
    "route_swapping.py",
    "share_descent.py",
    "signal_correction.py",
    "steady_costate.py",
}
FILES = [
    file
    for folder in ("formulations", "heuristics", "examples")
    for file in sorted((ROOT / folder).glob("*.py"))
    if file.name not in {"__init__.py", *DYNAMIC}
]


def private_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (a.name for a in node.names if a.name not in PUBLIC and a.name.split(".")[0] not in LIBRARIES)
        elif isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] not in LIBRARIES:
            yield from (alias.name for alias in node.names if alias.name not in PUBLIC.get(node.module, ()))
        elif isinstance(node, ast.Attribute):
            is_of_package = isinstance(node.value, ast.Name) and node.value.id == "wardrop"
            if node.attr.startswith("_") or (is_of_package and node.attr not in wardrop.__all__):
                yield node.attr


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_only_public_names_are_used(file):
    assert list(private_names(file.read_text("utf-8"))) == []


@pytest.mark.parametrize(
    "line",
    [
        "import wardrop.graph.paths",
        "from wardrop.modelling import blocks",
        "from wardrop.modelling.blocks import add_link_flows",
        "from . import beckmann",
        "case._instance",
        "wardrop.registry",
    ],
)
def test_the_check_sees_a_private_name(line):
    assert list(private_names(line))


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_resolves_and_is_documented(module):
    assert all(getattr(sys.modules[module], name).__doc__ for name in PUBLIC[module])


def public_members():
    for name in wardrop.__all__:
        yield name, (thing := getattr(wardrop, name))
        if inspect.isclass(thing):
            for member, value in vars(thing).items():
                if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                    yield f"{name}.{member}", value


def arguments_described(thing):
    return set(re.findall(r"^    \**(\w+): ", inspect.getdoc(thing), re.MULTILINE))


def test_docstrings_describe_every_argument_and_result():
    for name, thing in public_members():
        assert thing.__doc__, name
        if inspect.isfunction(thing):
            signature = inspect.signature(thing)
            described = {"self", *arguments_described(thing)}
            if described & {"changes", "fixed"}:  # these point to the lists of `load` and `solve`
                described |= arguments_described(wardrop.load) | arguments_described(wardrop.solve)
            assert set(signature.parameters) - described <= ({"changes"} if name == "load" else set()), name
            assert signature.return_annotation is None or "Returns:" in thing.__doc__, name
