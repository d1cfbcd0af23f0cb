import ast
import shutil
import sys

import pytest

import wardrop
import wardrop.network

from support import ROOT

STATIC = {
    "frank_wolfe.py:BICONJUGATE": ("biconjugate-frank-wolfe", "mixed-city", {}),
    "fwn.py": ("fwn", "nine-node", {}),
    "genetic.py": ("genetic", "three-routes", {"generations": 3}),
    "gradient_projection.py": ("gradient-projection", "capacity-grid", {}),
    "liu_huang.py": ("liu-huang", "capacity-grid", {"iterations": 20}),
    "successive_averages.py": ("msa", "nine-node", {"iterations": 50}),
}
DYNAMIC = {
    "iterated_lp.py": ("iterated-lp", "eight-links-dynamic", {"iterations": 2}),
    "share_descent.py": ("share-descent", "eight-links-dynamic", {"iterations": 10}),
    "signal_correction.py": ("signal-correction", "signal-grid", {"rounds": 1, "iterations": 3}),
    "steady_costate.py": ("steady-costate", "two-peaks", {}),
}


@pytest.mark.parametrize("place", STATIC | DYNAMIC)
def test_a_copy_gives_the_same_result(place, tmp_path):
    name, case, options = (STATIC | DYNAMIC)[place]
    shutil.copy(ROOT / "heuristics" / place.partition(":")[0], tmp_path)
    ours, copy = (wardrop.solve(case, method=method, options=options) for method in (name, f"{tmp_path / place}"))
    assert copy.links.equals(ours.links)
    assert (copy.status, dict(copy.details)) == (ours.status, dict(ours.details))
    assert not list(tmp_path.rglob("*.nbi")), "cached machine code would name a module that no later run has"


@pytest.mark.parametrize("file", sorted({f.name for f in (ROOT / "heuristics").glob("*.py")} - set(DYNAMIC)))
def test_a_static_heuristic_uses_only_public_names(file):
    public = {"wardrop": wardrop.__all__, "wardrop.network": wardrop.network.__all__}
    others = {*sys.stdlib_module_names, "numpy", "scipy"}
    for node in ast.walk(ast.parse((ROOT / "heuristics" / file).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            assert all(alias.name.partition(".")[0] in others for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] not in others:
            assert all(alias.name in public.get(node.module, ()) for alias in node.names)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
