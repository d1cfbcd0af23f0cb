"""Every name of release 0.1.0 still works. Additions pass; removals, renames and changed defaults fail."""

import json
import re
from functools import cache, reduce

import pandas as pd
import pytest
from pyomo.environ import Constraint

import wardrop

from release import observe
from release.observe import case, recorded

PYTHON, RUNS, FAMILIES, COMMANDS = (recorded(name) for name in ("python", "runs", "families", "commands"))
METHODS = [(family, method) for family in FAMILIES for method in FAMILIES[family]["methods"]]
FORMULATIONS = [(family, name) for family in FAMILIES for name in FAMILIES[family]["formulations"]]
PLOTS = {
    "Solution": ["load", "delay", "gap"],
    "Verification": ["flows", "error", "load", "delay"],
    "Comparison": ["gap", "flows", "error", "load", "delay"],
}

solved = cache(observe.solve)


@cache
def example(class_name):
    if class_name == "Problem":
        return wardrop.load(case("static"))
    if class_name == "Solution":
        return solved("static")
    if class_name == "Verification":
        return wardrop.verify(case("static"), solved("static"))
    return wardrop.compare(case("static"), methods=["frank-wolfe"])


def missing(released, present):
    return [name for name in released if name not in present]


def assert_starts_with(present, released):
    assert list(present)[: len(released)] == released


def test_public_names():
    assert missing(PYTHON["names"], wardrop.__all__) == []
    assert missing(PYTHON["cases"], list(wardrop.cases()["name"])) == []
    for name, bases in PYTHON["errors"].items():
        assert missing(bases, [base.__name__ for base in getattr(wardrop, name).__mro__]) == []


@pytest.mark.parametrize("name", PYTHON["members"])
def test_members(name):
    assert isinstance(example(name), getattr(wardrop, name))
    assert missing(PYTHON["members"][name], dir(example(name))) == []


def test_members_of_a_certificate():
    assert missing(PYTHON["certificate"], dir(solved("static").certificate)) == []


@pytest.mark.parametrize("name", PYTHON["parameters"])
def test_parameters(name):
    released = PYTHON["parameters"][name]
    present = observe.parameters(reduce(getattr, name.split("."), wardrop))
    assert missing(released, present) == []
    assert_starts_with(present, [parameter for parameter in released if "POSITIONAL_OR_KEYWORD" in parameter])
    added = [parameter for parameter in missing(present, released) if " VAR_" not in parameter]
    assert [parameter for parameter in added if parameter.endswith(" required")] == []


@pytest.mark.parametrize(("name", "default"), PYTHON["settings"].items())
def test_default_of_a_setting(name, default):
    assert repr(example("Problem").settings[name]) == default


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("static", {"demand_scale": 2, "toll_factor": 3, "distance_factor": 4, "system_optimum": True}),
        ("static", {"capacity_limit": 5, "elasticity": 0.5, "drop_unroutable": True, "crs": "EPSG:3735"}),
        ("static", {"model": "optimal-control", "step": 0.5, "horizon": 4, "profile": "two-peaks", "duration": 2}),
        ("optimal-control", {"model": "static", "time_unit": "second"}),
        ("optimal-control", {"time_unit": "hour", "destinations": ("C",), "collocation": 5}),
    ],
)
def test_keywords_alter_a_case(name, changes):
    links = wardrop.load(case(name)).links.assign(toll=1.0, length=1.0)
    settings = wardrop.load(case(name), links=links, **changes).settings
    assert {key: settings[key] for key in changes} == changes


@pytest.mark.parametrize("run", RUNS)
def test_tables_and_summary_of_a_solution(run):
    solution, released = solved(run), RUNS[run]
    assert solution.model == released["model"]
    present = observe.columns(solution)
    for table, columns in released["columns"].items():
        assert_starts_with(present[table], columns)
    assert missing(released["summary"], observe.keys(solution.summary())) == []


def test_other_tables_and_summaries():
    comparison = example("Comparison")
    assert_starts_with(wardrop.cases(), PYTHON["columns"]["cases"])
    assert_starts_with(wardrop.check("braess"), PYTHON["columns"]["check"])
    assert_starts_with(comparison.table, PYTHON["columns"]["comparison"])
    assert_starts_with(comparison.history, PYTHON["columns"]["comparison history"])
    assert missing(PYTHON["comparison summary"], observe.keys(comparison.summary())) == []


@pytest.mark.parametrize(("family", "method"), METHODS)
def test_method_takes_its_options(family, method):
    options = dict(FAMILIES[family]["methods"][method])
    for count in ("iterations", "generations", "sweeps", "rounds"):
        if count in options:
            options[count] = 2
    name = "elastic-with-limits" if method == "liu-huang" else family
    assert wardrop.solve(case(name), method=method, options=options).method == method


@pytest.mark.parametrize(("family", "start"), [*METHODS, ("static", "none"), ("static", "auto")])
def test_warm_start(family, start):
    name = "elastic-with-limits" if start == "liu-huang" else family
    assert wardrop.solve(case(name), warm_start=start).status in ("optimal", "local_optimum")


@pytest.mark.parametrize(("family", "formulation"), FORMULATIONS)
def test_formulation_takes_its_options(family, formulation):
    names = {
        "excess-demand": "elastic-with-limits",
        "complementarity": "no-potential",
        "diagonalisation": "no-potential",
    }
    options = {**FAMILIES[family]["exact_options"], "max_iter": 500}  # the last is Ipopt's own
    solution = wardrop.solve(case(names.get(formulation, family)), formulation=formulation, options=options)
    assert solution.summary()["formulation"] == formulation
    assert solution.status in ("optimal", "local_optimum")


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in PLOTS for kind in PLOTS[name]])
def test_plot(name, kind):
    assert example(name).plot(kind).axes


def test_plot_over_time():
    assert solved("optimal-control").plot("time").axes


@pytest.mark.parametrize(("name", "released"), recorded("components").items(), ids=recorded("components"))
def test_components_of_a_built_model(name, released):
    """Indices are recorded only where they are the user's own ids."""
    present = observe.components(wardrop.build(case(name)))
    assert missing(released, present) == []
    for component, indices in released.items():
        assert missing(indices, present[component]) == [], component


def test_a_built_model_gets_values_and_duals():
    model = wardrop.build(case("static"))
    model.cap = Constraint(expr=model.flow["short"] <= 5)
    wardrop.solve(model)
    assert model.flow["short"].value == pytest.approx(5)
    assert model.dual[model.cap] == pytest.approx((1 + 0.15 * 0.5**4) - 2 * (1 + 0.15 * 1.5**4))


@pytest.mark.parametrize("name", ["optimal-control", "dynamic-system-optimum", "dynamic-user-optimum"])
def test_components_that_an_edit_of_a_dynamic_model_sees(name):
    seen = {}
    wardrop.solve(case(name), edit=lambda model: seen.update(observe.components(model)))
    assert missing(["links", "inflow", "outflow", "vehicles", "base_objective", "objective"], seen) == []
    assert "('short', 1)" in seen["inflow"]


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "200")
    shown = cli(command, "--help")
    assert shown.status == 0
    text = re.sub(r"\x1b\[[0-9;]*m", "", shown.out)
    assert missing(COMMANDS[command]["flags"], re.findall(r"--[a-z-]+", text)) == []


@pytest.mark.parametrize("released", recorded("json").values(), ids=recorded("json"))
def test_json_and_exit_status(cli, monkeypatch, released):
    monkeypatch.chdir(observe.SAVED)
    done = cli(*released["arguments"], "--json")
    assert done.status == released["status"]
    assert missing(released["keys"], observe.keys(json.loads(done.out))) == []


def test_other_commands_and_exit_statuses(cli, tmp_path):
    assert cli("--version").out.startswith("wardrop ")
    assert "braess" in cli("cases").out
    assert cli("build", case("static"), tmp_path / "model.nl").status == 0
    assert (tmp_path / "model.nl").stat().st_size > 0
    assert cli("solve", tmp_path / "absent").status == 2
    assert cli("solve", case("static"), "--capacity-limit", 0.1).status == 3


def sample_tables():
    """Pairs of a table's name and a problem's parts. Between them they fill every input column."""
    ends = {"link": ["p", "q"], "from_node": ["A", "B"], "to_node": ["B", "C"]}
    bpr = {"free_flow_time": 2.0, "capacity": 30.0, "b": 0.5, "power": 3.0}
    polynomial = {f"a{power}": 1.0 + power for power in range(5)}
    charges = {"length": 1.0, "toll": 1.0}
    links = {**ends, **bpr, **charges}
    demand = {"origin": ["A"], "destination": ["C"], "trips": [7.0]}
    modes = {"mode": ["car"], "pce": 2.0, "time_factor": 2.0, "toll_factor": 1.0, "distance_factor": 1.0, "share": 1.0}
    turn = {"from_link": ["p"], "to_link": ["q"]}
    weight = {"mode": ["car"], "other_mode": ["car"], "weight": 2.0}
    green = {"cycle": 2.0, "green_start": 0.0, "green_end": 1.0, "offset": 1.0}
    nodes = {"node": ["A", "B", "C"], "zone": ["A", None, "C"], "through": True, "expand": False, "x": 1.0, "y": 2.0}
    dynamic = {"model": "dynamic-user-optimum", "step": 1, "horizon": 10}
    samples = [
        ("links", {"links": {**links, "limit": 9.0}}),
        ("links", {"links": {**ends, **polynomial}}),
        ("links", {"links": {**links, "storage": 9.0, "initial": 0.0, "inflow_factor": 0.1, "outflow_factor": 0.1}}),
        ("demand", {"demand": {**demand, "mode": "car", "elasticity": 0.1}}),
        ("demand", {"demand": {**demand, "slope": 0.1}}),
        ("demand", {"demand": {**demand, "start": 0.0, "end": 2.0}, **dynamic}),
        ("demand", {"demand": {**demand, "peak": 2.0, "width": 1.0}, **dynamic}),
        ("nodes", {"nodes": nodes}),
        ("modes", {"modes": modes}),
        ("weights", {"modes": modes, "weights": {**weight, "link": "p"}}),
        ("weights", {"modes": modes, "turns": {**turn, **bpr}, "weights": {**weight, **turn}}),
        ("signals", {"signals": {"node": ["B"], **green}, **dynamic}),
        ("signals", {"signals": {"link": ["p"], **green}, **dynamic}),
    ]
    for cost in (bpr, polynomial):
        row = {"mode": "car", "banned": False, **cost}
        own_links = {**ends, **cost, **charges}
        samples.append(("turns", {"modes": modes, "turns": {**turn, **row}}))
        samples.append(
            ("link_modes", {"links": own_links, "modes": modes, "link_modes": {"link": ["p"], "toll": 1.0, **row}})
        )
    return [(name, {"links": links, "demand": demand, **parts}) for name, parts in samples]


def read_back(table, parts, renamed):
    frames = {name: pd.DataFrame(part) if isinstance(part, dict) else part for name, part in parts.items()}
    if renamed == {"to_node": "b"}:  # the head is B only where the tail is A, and the curve's b then needs its alias
        renamed = {"from_node": "a", "to_node": "b", "b": "alpha"}
    frames[table] = frames[table].rename(columns=renamed)
    return wardrop.Problem(**frames).table(table)


@pytest.mark.parametrize("table", recorded("inputs"))
def test_input_columns_and_their_aliases(table):
    for column, aliases in recorded("inputs")[table].items():
        parts = next(parts for name, parts in sample_tables() if name == table and column in parts[table])
        expected = pd.DataFrame(parts[table])[column].dropna().tolist()
        for header in (column, *aliases):
            assert read_back(table, parts, {column: header})[column].dropna().tolist() == expected, header
