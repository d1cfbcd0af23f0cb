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
    "loaded_die": "face 6: 0.3475\nentropy per unit of the mean: -0.37105",
    "own_heuristic": "shift_to_cheapest",
    "path_size_logit": "<Solution: optimal",
}


@pytest.mark.parametrize("file", sorted((ROOT / "examples").glob("*.py")), ids=lambda file: file.stem)
def test_example(file, capsys, monkeypatch):
    cases = ["three-routes"] if file.stem == "frank_wolfe" else []  # its default is a download
    monkeypatch.setattr(sys, "argv", [str(file), *cases])
    runpy.run_path(str(file), run_name="__main__")
    assert EXPECTED[file.stem] in capsys.readouterr().out
    assert len(file.read_text("utf-8").splitlines()) <= 40
