"""Formulations, heuristics and edits that a user names as FILE.py[:NAME]."""

import os
import py_compile
from dataclasses import replace
from pathlib import Path

import pytest

import wardrop
from wardrop.catalogue.formulations import BECKMANN, OPTIMAL_CONTROL
from wardrop.catalogue.heuristics import SUCCESSIVE_AVERAGES
from wardrop.user_code.files import split

from support import write

IMPORTS = (
    "from dataclasses import dataclass, replace\n"
    "from wardrop.formulations.beckmann import BECKMANN\n"
    "from wardrop.heuristics.successive_averages import SUCCESSIVE_AVERAGES\n"
)
MINE = IMPORTS + "FORM = replace(BECKMANN, name='my-form')\nRULE = replace(SUCCESSIVE_AVERAGES, name='my-rule')\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def method_named(place):
    return wardrop.solve("braess", method=place, options={"iterations": 1}).method


@pytest.mark.parametrize("place", ["mine.py", Path("mine.py"), "mine.py:FORM", "mine.py:my-form", None])
def test_a_formulation_is_an_object_or_a_file(tmp_path, place):
    write(tmp_path, mine_py=MINE)
    solution = wardrop.solve("braess", formulation=place or replace(BECKMANN, name="my-form"))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(wardrop.solve("braess").objective))
    assert (solution.summary()["formulation"], solution.summary()["conditions"]) == ("my-form", "equilibrium")
    assert (tmp_path.resolve() / "mine.py" in solution._inputs) == bool(place)


@pytest.mark.parametrize("place", ["mine.py", Path("mine.py"), "mine.py:RULE", "mine.py:my-rule", None])
def test_a_heuristic_is_an_object_or_a_file(tmp_path, place):
    write(tmp_path, mine_py=MINE)
    place = place or replace(SUCCESSIVE_AVERAGES, name="my-rule")
    assert method_named(place) == "my-rule"
    assert wardrop.solve("braess", warm_start=place).details["warm_start"]["method"] == "my-rule"


def test_a_built_model_keeps_its_formulation(tmp_path):
    write(tmp_path, mine_py=MINE.replace("name='my-form'", "name='path', routing='origins'"))
    solution = wardrop.solve(wardrop.build("braess", formulation="mine.py"))
    assert (solution.status, solution.details["formulation"]) == ("optimal", "path")


@pytest.mark.parametrize(
    ("text", "file", "name"),
    [
        (r"C:\study\mine.py", r"C:\study\mine.py", None),
        (r"C:\study\mine.py:RULE", r"C:\study\mine.py", "RULE"),
        ("C:mine.py", "C:mine.py", None),
        ("old.py/mine.py:a:b", "old.py/mine.py", "a:b"),
        ("script:edit", "script", "edit"),
    ],
)
def test_a_drive_letter_is_no_name(text, file, name):
    assert split(text) == (Path(file), name)


@pytest.mark.parametrize(
    ("code", "name", "message"),
    [
        (None, "", r"There is no Python file 'mine.py'"),
        ("x = 1\ndef f(:\n", "", r"mine.py, line 2: SyntaxError"),
        ("\n\nimport nothing_of_the_kind\n", "", r"mine.py, line 3: .*ModuleNotFoundError.*Install it"),
        ("import broken\n", "", r"broken.py, line 2: .*ZeroDivisionError"),
        ("import sys\nsys.exit(0)\n", "", r"mine.py, line 2: The file exits"),
        ("x = 1\n", "", r"mine.py defines no Heuristic\. Add one"),
        (MINE, ":FORM", r"mine.py, line 4: FORM is a Formulation, not a Heuristic. Choose from: RULE \('my-rule'\)"),
        (MINE, ":RUL", r"no Heuristic 'RUL'. Choose from: RULE"),
        (MINE + "B = replace(RULE, name='b')\n", "", r"several Heuristics: RULE \('my-rule'\), B \('b'\)\. Name one"),
        (MINE.replace("my-rule", "exact"), "", r"has the name of the exact method"),
    ],
)
def test_a_bad_file_gets_one_message(tmp_path, code, name, message):
    write(tmp_path, broken_py="x = 1\ny = x / 0\n", **({"mine_py": code} if code else {}))
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.solve("braess", method=f"mine.py{name}")


def test_an_object_of_another_kind_or_family_is_refused():
    with pytest.raises(
        wardrop.InputError, match=r"line \d+: .* is for optimal-control models, but this case is static"
    ):
        wardrop.solve("braess", formulation=OPTIMAL_CONTROL)
    with pytest.raises(
        wardrop.InputError, match=r"line \d+: .* is for static models, but this case is optimal-control"
    ):
        wardrop.solve("two-peaks", method=SUCCESSIVE_AVERAGES)
    with pytest.raises(wardrop.InputError, match="The method is a Formulation"):
        wardrop.solve("braess", method=BECKMANN)
    with pytest.raises(wardrop.InputError, match=r"line \d+: The formulation is a function"):
        wardrop.solve("braess", formulation=lambda case, routing: None)


def test_files_are_read_anew_with_their_own_neighbours(tmp_path):
    code = f"""from __future__ import annotations
{IMPORTS}import helpers
from tools.words import DASH

@dataclass
class Named:
    first: str

    def name(self):
        from tools import late
        return self.first + DASH + late.WORD

RULE = replace(SUCCESSIVE_AVERAGES, name=Named(helpers.WORD).name())
"""
    for folder in ("a", "b"):
        write(tmp_path / folder, mine_py=code, helpers_py=f"WORD = '{folder}'\n")
        write(
            tmp_path / folder / "tools", words_py="DASH = '-'\nEND = 'z'\n", late_py="from .words import END as WORD\n"
        )
    assert [method_named("a/mine.py"), method_named("b/mine.py")] == ["a-z", "b-z"]
    assert not list(tmp_path.rglob("__pycache__"))

    helpers = tmp_path / "a" / "helpers.py"
    py_compile.compile(helpers)
    before = helpers.stat()
    helpers.write_text("WORD = 'c'\n")
    os.utime(helpers, ns=(before.st_atime_ns, before.st_mtime_ns))  # Python's own import would now take the old code
    assert method_named("a/mine.py") == "c-z"


@pytest.mark.parametrize("key", ["method", "formulation", "edit", "warm_start"])
def test_a_case_file_runs_no_code(tmp_path, key):
    wardrop.load("braess").save("case")
    write(tmp_path / "case", mine_py="open('ran', 'w').close()\n")
    file = tmp_path / "case" / "case.toml"
    file.write_text(f'{key} = "case/mine.py"\n{file.read_text()}')
    with pytest.raises(wardrop.InputError, match=key):
        wardrop.solve("case")
    assert not Path("ran").exists()


def test_the_result_says_which_conditions_judged_it(cli, tmp_path):
    write(tmp_path, mine_py=MINE + "OWN = replace(BECKMANN, name='mine', routing='origins', conditions='own')\n")
    assert "judged by" not in cli("solve", "braess").out
    assert "wardrop's certificate" in cli("solve", "braess", "--formulation", "mine.py:FORM").out
    assert "own optimality conditions" in cli("solve", "braess", "--formulation", "mine.py:OWN").out
    summary = wardrop.solve("braess", formulation="mine.py:OWN", system_optimum=True).summary()
    assert (summary["conditions"], summary["settings"]["gap"], "price_of_anarchy" in summary) == ("own", 1e-9, False)
    assert "price_of_anarchy" in wardrop.solve("braess", formulation="mine.py:FORM", system_optimum=True).summary()
