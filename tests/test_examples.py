import runpy
import sys

import pytest

from support import ROOT

EXPECTED = {
    "by_destination": "<Solution: optimal",
    "cordon": "<Solution: optimal",
    "emissions": "<Solution: optimal",
    "evans": "<Solution: optimal",
    "frank_wolfe": "my-frank-wolfe",
    "green_splits": "7.7306 s of green for the north, total time 47.23552",
    "loaded_die": "face 6: 0.3475\nentropy per unit of the mean: -0.37105",
    "own_design_heuristic": "compass",
    "own_heuristic": "shift_to_cheapest",
    "path_size_logit": "<Solution: optimal",
    "projects": "Best: widen 5-7 and widen 7-3",
}
LONG = {"green_splits", "own_design_heuristic"}
FILES = [
    pytest.param(file, marks=[pytest.mark.thorough] if file.stem in LONG else [], id=file.stem)
    for file in sorted((ROOT / "examples").glob("*.py"))
]


@pytest.mark.parametrize("file", FILES)
def test_example(file, capsys, monkeypatch):
    cases = ["three-routes"] if file.stem == "frank_wolfe" else []  # its default is a download
    monkeypatch.setattr(sys, "argv", [str(file), *cases])
    runpy.run_path(str(file), run_name="__main__")
    assert EXPECTED[file.stem] in capsys.readouterr().out
    assert len(file.read_text("utf-8").splitlines()) <= 40
