import ast
import graphlib
import subprocess
import sys

import pytest

from support import ROOT

# From the top. A layer imports only those below it, and the verbs above them all import any.
LAYERS = [
    "report", "solvers", "modelling", "network", "case", "verification", "user_code", "formats", "routes", "sensitivity",
    "certificates", "problem", "bridge", "graph", "basics",
]  # fmt: skip
STANDS_ON = {"formulations": "modelling", "heuristics": "network"}
MAY_USE_PYOMO = {"formulations", "solvers", "modelling", "bridge"}


def modules():
    for home, package in (("src/wardrop", []), ("formulations", ["formulations"]), ("heuristics", ["heuristics"])):
        for file in (ROOT / home).rglob("*.py"):
            parts = [*package, *file.relative_to(ROOT / home).with_suffix("").parts]
            yield ".".join(["wardrop", *parts]).removesuffix(".__init__"), file.read_text("utf-8")


MODULES = dict(modules())


def imports(source):
    """Even those inside functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = "wardrop.relative" if node.level else node.module
            yield from (name if (name := f"{home}.{alias.name}") in MODULES else home for alias in node.names)


def layer_of(module):
    return [*module.split("."), ""][1]


def trespasses(module, source):
    layer = layer_of(module)
    if layer in STANDS_ON:
        allowed = LAYERS[LAYERS.index(STANDS_ON[layer]) :]
    else:
        allowed = LAYERS[LAYERS.index(layer) :] if layer in LAYERS else None
    for name in imports(source):
        is_ours = name.startswith("wardrop")
        if is_ours and allowed is not None and layer_of(name) not in allowed:
            yield name
        if name.startswith("pyomo") and layer not in MAY_USE_PYOMO:
            yield name


def test_imports_keep_to_the_layers():
    found = {module: list(trespasses(module, source)) for module, source in MODULES.items()}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    ["import pyomo.core", "from wardrop import solve", "import wardrop.modelling", "import wardrop.heuristics.fwn"],
)
def test_the_layer_check_sees_a_trespass(line):
    assert list(trespasses("wardrop.heuristics.mine", line))


def test_help_loads_no_numerical_library():
    code = "import sys, wardrop.cli; print({'numpy', 'pandas', 'pyomo', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-I", "-c", code], text=True).strip() == "set()"


def cycle_in(sources):
    """The modules along one cycle of imports, or nothing."""
    graph = {module: set(imports(source)) & sources.keys() - {module} for module, source in sources.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_import_cycle():
    assert cycle_in(MODULES) == []


@pytest.mark.parametrize(
    "line",
    ["import wardrop.case", "if TYPE_CHECKING: from wardrop.case import Problem", "def f(): from wardrop import case"],
)
def test_the_cycle_check_sees_a_cycle(line):
    sources = {"wardrop.case": "import wardrop.problem.table", "wardrop.problem.table": "import wardrop.basics.errors"}
    assert cycle_in(sources | {"wardrop.basics.errors": ""}) == []
    assert set(cycle_in(sources | {"wardrop.basics.errors": line})) == {*sources, "wardrop.basics.errors"}
