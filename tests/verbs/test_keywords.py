"""The keywords that alter a case are visible to every tool, and names are taken or corrected as users would expect."""

import inspect
import json
import pydoc
import re
import subprocess
import sys
from dataclasses import fields

import jedi
import pytest
import typer

import wardrop
from wardrop.basics.errors import counted
from wardrop.choosing import SolveKeywords
from wardrop.cli.commands import app
from wardrop.problem.keywords import CaseKeywords, ProblemKeywords, SettingKeywords
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.settings import Settings

from support import ROOT

SETTINGS = {field.name for field in fields(Settings)}
TEXTS = {"name", "description", "source"}
VERBS = ["load", "check", "build", "solve", "verify", "compare", "sweep", "design", "diff"]
CALLS = {name: getattr(wardrop, name) for name in (*VERBS, "Problem")} | {"Problem.replace": wardrop.Problem.replace}


def test_the_keywords_are_the_settings_and_the_tables():
    assert set(SettingKeywords.__annotations__) == SETTINGS
    assert set(ProblemKeywords.__annotations__) == {*SETTINGS, *SCHEMAS, *TEXTS, "columns"}
    assert set(CaseKeywords.__annotations__) == {*ProblemKeywords.__annotations__, "dialect"}
    assert set(SolveKeywords.__annotations__) == set(inspect.signature(wardrop.solve).parameters) - {"case", "changes"}


@pytest.mark.parametrize("verb", [verb for verb in VERBS if verb != "load"])
def test_each_keyword_is_a_flag(verb):
    flags = {parameter.name for parameter in typer.main.get_command(app).commands[verb].params}
    keywords = set(CaseKeywords.__annotations__) - TEXTS - {"columns"} | {"column"}
    assert keywords <= flags
    if verb == "check":
        assert flags - keywords == {"case", "as_json", "table"}


@pytest.mark.parametrize("name", CALLS)
def test_signature_and_help_show_the_keywords(name):
    parameters = inspect.signature(CALLS[name]).parameters
    assert {*SETTINGS, *SCHEMAS} <= parameters.keys()
    assert parameters["system_optimum"].annotation == bool | None
    assert "system_optimum: bool | None = None" in pydoc.render_doc(CALLS[name], renderer=pydoc.plaintext)


@pytest.mark.thorough
@pytest.mark.parametrize("name", CALLS)
def test_jedi_completes_the_keywords(name):
    project, source = jedi.Project(ROOT / "src"), f"import wardrop\nwardrop.{name}(None, None, syst"
    in_editor = jedi.Script(source, project=project, environment=jedi.InterpreterEnvironment())
    assert "system_optimum=" in [found.name for found in in_editor.complete()]
    in_notebook = jedi.Interpreter("call(None, None, syst", [{"call": CALLS[name]}])
    assert "system_optimum=" in [found.name for found in in_notebook.complete()]


@pytest.mark.thorough
def test_mypy_passes_a_right_call_and_catches_a_wrong_one(tmp_path):
    pytest.importorskip("mypy")
    calls = [f"wardrop.{verb}('braess', " for verb in ("load", "check", "build", "solve", "compare", "sweep", "design")]
    calls += [f"wardrop.{verb}('a', 'b', " for verb in ("verify", "diff", "Problem")] + ["wardrop.load('a').replace("]
    endings = {
        "system_optimum=True, logit=1, nodes='n.csv')": None,
        "sytem=True)": "call-arg",
        "logit='1')": "arg-type",
    }
    lines = {call + ending: error for call in calls for ending, error in endings.items()}
    (tmp_path / "calls.py").write_text("\n".join(["import wardrop", *lines]))
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT / 'src'}\nfollow_imports = silent\nno_site_packages = true\n"
    )
    done = subprocess.run([sys.executable, "-m", "mypy", "calls.py"], cwd=tmp_path, capture_output=True, text=True)
    found = {int(line): code for line, code in re.findall(r"calls.py:(\d+): error: .*\[([\w-]+)\]", done.stdout)}
    assert found == {line: error for line, error in enumerate(lines.values(), 2) if error}


@pytest.mark.parametrize(
    ("name", "keyword", "meant"),
    [
        ("solve", "metod", "method"),
        ("solve", "timelimit", "time_limit"),
        ("solve", "algorithm", "method"),
        ("solve", "gpa", "gap"),
        ("solve", "node", "nodes"),
        ("solve", "colour", None),
        ("load", "method", None),
        ("load", "timelimit", None),
        ("load", "scale", "demand_scale"),
        ("build", "formulaton", "formulation"),
        ("verify", "tol", "tolerance"),
        ("compare", "method", "methods"),
        ("sweep", "worker", "workers"),
        ("design", "budgt", "budget"),
        ("diff", "system_optimal", "system_optimum"),
        ("Problem", "descripton", "description"),
    ],
)
def test_a_wrong_keyword_is_refused_before_the_case_is_read(name, keyword, meant):
    absent = ["absent"] * (2 if name in ("verify", "diff", "Problem") else 1)
    with pytest.raises(wardrop.InputError, match=f"no setting or keyword '{keyword}'") as refusal:
        CALLS[name](*absent, **{keyword: 1})
    assert re.findall(r"Did you mean '(\w+)'", str(refusal.value)) == ([meant] if meant else [])


def test_check_reports_a_wrong_keyword_as_a_finding():
    assert "Did you mean 'elasticity'" in wardrop.check("braess", elastcity=1).text.iloc[-1]


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: wardrop.load("braess").replace(Logit=1), "logit"),
        (lambda: wardrop.load("braess", model="dynamic-equilibrum"), "dynamic-equilibrium"),
        (lambda: wardrop.load("braess", model="sue"), None),
        (lambda: wardrop.load("braess").table("modes"), None),
        (lambda: wardrop.solve("braess", method="frank-wolf"), "frank-wolfe"),
        (lambda: wardrop.solve("braess", method="bush"), None),
        (lambda: wardrop.solve("two-peaks", method="bfw"), None),
        (lambda: wardrop.solve("braess", formulation="origins"), "origin"),
        (lambda: wardrop.solve("braess", method="fw", options={"max_iter": 5}), "iterations"),
        (lambda: wardrop.solve("braess", options={"maxiter": 5}), "max_iter"),
        (lambda: wardrop.solve("braess", options={"max_iter": "many"}), None),
        (lambda: wardrop.solve("two-peaks", options={"relaxed": True}), "relax"),
        (lambda: wardrop.sweep("braess", {"timelimit": [1]}), "time_limit"),
        (lambda: wardrop.sweep("braess", {"modes": ["a.csv"]}), None),
    ],
)
def test_a_suggestion_is_near_or_absent(call, meant):
    with pytest.raises(wardrop.InputError) as refusal:
        call()
    assert re.findall(r"Did you mean '([\w-]+)'", str(refusal.value)) == ([meant] if meant else [])


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("fw", "frank-wolfe"),
        ("CFW", "conjugate-frank-wolfe"),
        ("bfw", "biconjugate-frank-wolfe"),
        ("GP", "gradient-projection"),
        ("MSA", "msa"),
        ("successive-averages", "msa"),
        ("Frank_Wolfe", "frank-wolfe"),
        ("Exact", "exact"),
    ],
)
def test_short_names_of_methods(given, name):
    assert wardrop.solve("braess", method=given).method == name


def test_short_names_in_the_other_places(cli):
    assert wardrop.solve("braess", warm_start="BFW").details["warm_start"]["method"] == "biconjugate-frank-wolfe"
    compared = wardrop.compare("braess", methods=["EXACT", "fw", "frank-wolfe"])
    assert list(compared.solutions) == ["exact", "frank-wolfe"]
    summary = json.loads(cli("solve", "braess", "--method", "FW", "--model", "SO", "--json").out)
    assert (summary["method"], summary["model"]) == ("frank-wolfe", "system-optimum")
    assert wardrop.load("eight-links-dynamic", model="DSO").settings["model"] == "dynamic-system-optimum"


def test_ue_and_so_set_the_system_optimum():
    optimum = wardrop.load("braess", model="so")
    assert optimum.settings["system_optimum"]
    assert not optimum.replace(model="ue").settings["system_optimum"]
    with pytest.raises(wardrop.InputError, match="says otherwise"):
        wardrop.load("braess", model="ue", system_optimum=True)


def test_a_sweep_shows_full_names():
    table = wardrop.sweep("braess", {"model": ["so", "UE"], "method": ["gp"]}, options={"iterations": 50}, workers=1)
    assert table["model"].tolist() == ["system-optimum", "user-equilibrium"]
    assert set(table["method"]) == {"gradient-projection"}
    assert table["total_time"].tolist() == pytest.approx([498, 552], rel=1e-3)  # Braess's own figures


def test_a_problem_reads_files_and_never_saves_over_them(tmp_path):
    wardrop.load("braess").save(tmp_path / "case")
    problem = wardrop.Problem(tmp_path / "case/links.csv", str(tmp_path / "case/demand.csv"))
    assert problem.links.equals(wardrop.load("braess").links)
    with pytest.raises(wardrop.InputError):
        problem.replace(demand_scale=2).save(tmp_path / "case")


def test_counts_agree_with_their_words(tmp_path):
    assert [counted(n, "trip has", "trips have") for n in (1, 1.5, 1200)] == [
        "1 trip has",
        "1.5 trips have",
        "1,200 trips have",
    ]
    (tmp_path / "od.csv").write_text(",1,2\n1,,5\n2,0,0\n")
    findings = wardrop.check("braess", demand=tmp_path / "od.csv").text
    assert findings.str.endswith("an empty cell counts as no trips.").any()
