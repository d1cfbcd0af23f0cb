import runpy

import pytest

from support import ROOT

EXPECTED = {"cordon": "<Solution: optimal", "emissions": "<Solution: optimal", "own_heuristic": "shift_to_cheapest"}


@pytest.mark.parametrize("file", sorted((ROOT / "examples").glob("*.py")), ids=lambda file: file.stem)
def test_example(file, capsys):
    runpy.run_path(str(file), run_name="__main__")
    assert EXPECTED[file.stem] in capsys.readouterr().out
