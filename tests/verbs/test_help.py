"""The help of the commands, their suggestions, and what they say of the files that they wrote."""

import json
import re

import pytest

from wardrop.catalogue import formulations, heuristics, listed
from wardrop.cli import help as shown
from wardrop.modelling import Formulation
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic
from wardrop.problem.settings import NAMED_VDFS

COMMANDS = ["solve", "compare", "verify", "design", "diff", "sweep", "check", "cases", "build"]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_h_is_help_and_fits_80_columns(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    short, long = cli(*command.split(), "-h"), cli(*command.split(), "--help")
    assert (short.status, short.out) == (0, long.out)
    assert max(map(len, short.out.splitlines())) <= 80


def test_no_summary_is_cut_off_in_a_narrow_terminal(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "55")
    summaries = cli("-h").out.partition("Commands:")[2]
    assert re.findall(r"^  (\w+)", summaries, re.MULTILINE) == COMMANDS
    assert "..." not in summaries


def test_the_help_lists_the_catalogue(cli):
    def pairs(table):
        return {(model, name) for model, names in table.items() for name in names.split(", ")}

    ours = {(model.partition(":")[0], each.name) for each in listed(heuristics, Heuristic) for model in each.models}
    assert pairs(shown.HEURISTICS) == ours
    forms = {(each.model.partition(":")[0], each.name) for each in listed(formulations, Formulation)}
    assert pairs(shown.FORMULATIONS) == forms
    designs = [each.name for each in listed(heuristics, DesignHeuristic)]
    assert shown.DESIGN_HEURISTICS.split(", ") == designs
    for command in ("solve", "compare", "sweep"):
        words = set(re.findall(r"[\w-]+", cli(command, "-h").out))
        assert {*NAMED_VDFS, *(name for _, name in ours | forms)} <= words
    assert shown.DESIGN_HEURISTICS in cli("design", "-h").out


def test_an_option_stands_in_its_group(cli):
    groups = dict(re.findall(r"^(\w.*):\n((?:  .*\n)+)", cli("solve", "-h").out, re.MULTILINE))
    assert "--gap" in groups["How to solve"]
    assert "--skims" in groups["Results"]
    assert "--horizon" in groups["Dynamic models"]
    assert re.findall(r"--[\w-]+", groups["Options"]) == ["--help"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--metod", ["--method"]),
        ("--timelimit", ["--time-limit"]),
        ("--system_optimum", ["--system-optimum"]),
        ("--output", ["--out"]),
        ("--algorithm=msa", ["--method"]),
        ("--tolerance", ["--gap"]),
        ("--timeout", ["--time-limit"]),
        ("--verbose", []),
    ],
)
def test_a_mistyped_flag(cli, typed, meant):
    result = cli("solve", "braess", typed)
    assert (result.status, f"There is no option {typed.partition('=')[0]}." in result.err) == (2, True)
    assert re.findall(r"--[\w-]+", result.err.partition("Did you mean")[2]) == meant


@pytest.mark.parametrize("as_json", [False, True])
@pytest.mark.parametrize(
    "command", [["solve", "braess"], ["sweep", "braess", "--workers", "1"]], ids=lambda each: each[0]
)
def test_out_names_what_it_wrote_and_nothing_else(cli, tmp_path, command, as_json):
    (tmp_path / "mine.txt").write_text("mine")
    result = cli(*command, "--out", tmp_path, *(["--json"] if as_json else []))
    said = (result.err if as_json else result.out).partition(f"Wrote these files in {tmp_path}")[2]
    assert [file.name for file in tmp_path.iterdir() if file.name not in said] == ["mine.txt"]
    assert not as_json or json.loads(result.out)


def test_build_names_its_files(cli, tmp_path):
    assert "model.nl, model.row and model.col" in cli("build", "braess", tmp_path / "model.nl").out
