import ast
import subprocess
import sys
import tomllib

import pytest

import wardrop

from support import ROOT

FOLDERS = ("app", "core", "data", "formulations", "heuristics")
MAY_IMPORT = {"core": {"core"}, "heuristics": {"core", "heuristics"}, "formulations": {"core", "formulations"}}


def trespasses(folder, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{'wardrop.relative' if node.level else node.module}.{alias.name}" for alias in node.names]
    parts = [[*name.split("."), ""] for name in names]
    return [
        part
        for part in parts
        if (part[0] == "pyomo" and folder != "formulations")
        or (part[0] == "wardrop" and folder in MAY_IMPORT and part[1] not in MAY_IMPORT[folder])
    ]


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_keep_to_the_layers(folder):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    assert {file: found for file in files if (found := trespasses(folder, file.read_text("utf-8")))} == {}


@pytest.mark.parametrize(
    "line", ["import pyomo.core", "from wardrop import solve", "import wardrop.formulations.static"]
)
def test_the_layer_check_sees_a_trespass(line):
    assert trespasses("heuristics", line)


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    found = [file.parent.relative_to(ROOT).parts for folder in FOLDERS for file in (ROOT / folder).rglob("__init__.py")]
    assert sorted(listed) == sorted(".".join(["wardrop", *parts[parts[0] == "app" :]]) for parts in found)


def test_every_public_name_resolves_and_is_documented():
    assert all(getattr(wardrop, name).__doc__ for name in wardrop.__all__)


def test_help_loads_no_numerical_library():
    code = "import sys, wardrop.cli; print({'numpy', 'pandas', 'pyomo', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-I", "-c", code], text=True).strip() == "set()"
