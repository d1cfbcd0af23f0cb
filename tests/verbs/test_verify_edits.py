"""Flows that are judged against an edited problem."""

import json

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint, Var, maximize

import wardrop

from support import linear_links, random_dynamic, random_problem, trips, two_modes

# The times are 1 + x and 2 + y for 10 trips, so the equilibrium is (5.5, 4.5).
TWO_LINKS = wardrop.Problem(linear_links((1, 2, 1, 1), (1, 2, 2, 1)), trips((1, 2, 10)))


def beckmann(x):
    return x + x**2 / 2 + 2 * (10 - x) + (10 - x) ** 2 / 2


def cap(model):
    model.cap = Constraint(expr=model.flow[1] <= 4)


def emissions(model):
    model.objective.expr += model.flow[1] ** 2 / 2


def peak(model):
    model.peak = Var()
    model.below_peak = Constraint(model.links, rule=lambda m, a: m.flow[a] <= m.peak)
    model.objective.expr += 4 * model.peak


def defined(model):
    model.grams = Var()
    model.emitted = Constraint(expr=model.grams == 1e6 * model.flow[1])
    model.objective.expr += (model.grams / 1e6) ** 2 / 2


def kinked(model):
    model.objective.expr += 5 * abs(model.flow[1] - 4)


def turned(model):
    model.objective.sense = maximize
    model.objective.expr = -1e9 * (model.base_objective + model.flow[1] ** 2 / 2)


CLOSED_FORMS = {
    cap: (4, beckmann),
    emissions: (11 / 3, lambda x: beckmann(x) + x**2 / 2),
    peak: (5, lambda x: beckmann(x) + 4 * max(x, 10 - x)),
    defined: (11 / 3, lambda x: beckmann(x) + x**2 / 2),
    kinked: (4, lambda x: beckmann(x) + 5 * abs(x - 4)),
    turned: (11 / 3, lambda x: -1e9 * (beckmann(x) + x**2 / 2)),
}


@pytest.mark.parametrize("edit", CLOSED_FORMS)
def test_only_the_edited_optimum_passes_and_every_bound_holds(edit):
    best, objective = CLOSED_FORMS[edit]
    exact = wardrop.solve(TWO_LINKS, edit=edit)
    for x in (best, best - 1e-8, best - 0.0123, 5.5, 1.2345, 8.7654):
        verdict = wardrop.verify(TWO_LINKS, [x, 10 - x], edit=edit, reference=exact)
        assert verdict.passed == (abs(x - best) < 1e-7), x
        assert verdict.certificate.objective == pytest.approx(objective(x), rel=1e-9)
        assert verdict.details["objective_error"] == pytest.approx(
            (objective(x) - objective(best)) / abs(objective(best)), abs=1e-9
        )
        assert verdict.max_flow_error == pytest.approx(abs(x - best), abs=1e-7)
        assert "flow_at_most" not in verdict.links
        if verdict.certificate.lower_bound is not None:
            assert verdict.certificate.lower_bound <= objective(best) + 1e-8


def test_a_broken_constraint_is_named_with_its_excess():
    verdict = wardrop.verify(TWO_LINKS, [5.5, 4.5], edit=cap)
    assert (verdict.feasible, verdict.details["broken_constraints"]) == (False, {"cap": 1.5})
    assert verdict.certificate.failures == ("The flows break cap by 1.5.",)
    assert verdict.relative_gap == pytest.approx(5.5 * 3 / (5.5 * 9.5 + 4.5 * 6.5))  # the cap's dual is 3


def test_the_edit_s_own_variables_are_optimised_with_the_flows_held():
    for x in (7.25, 2.75):
        verdict = wardrop.verify(TWO_LINKS, [x, 10 - x], edit=peak)
        assert verdict.feasible
        assert verdict.details["edit_variables"]["peak"] == pytest.approx(7.25, rel=1e-9)


def test_a_variable_that_cannot_mend_a_breach_stays_at_its_bound(caplog):
    def widened(model):
        model.extra = Var(bounds=(0, 1))
        model.cap = Constraint(expr=model.flow[1] <= 3 + model.extra)
        model.objective.expr += model.extra

    details = wardrop.verify(TWO_LINKS, [5.5, 4.5], edit=widened).details
    assert details["broken_constraints"] == {"cap": pytest.approx(1.5)}
    assert (details["edit_variables"], caplog.text) == ({"extra": pytest.approx(1)}, "")


def test_a_slack_constraint_with_a_price_is_not_hidden_by_a_small_gap():
    def least_peak(model):
        peak(model)
        model.objective.expr = model.peak

    comparison = wardrop.compare(TWO_LINKS, methods=[], own={"uneven": lambda _: [7.25, 2.75]}, edit=least_peak)
    assert comparison.table.objective_error[1] == pytest.approx(0.45)
    assert not comparison.solutions["uneven"].certificate.meets(0.01)
    assert "The gap of uneven understates its error" in " ".join(comparison._notes())


def test_rounding_excuses_a_breach_only_within_the_tolerance():
    def third(model):
        model.cap = Constraint(expr=model.flow[1] <= 11 / 3)

    strict, wide = (wardrop.verify(TWO_LINKS, [3.667, 6.333], edit=third, tolerance=t) for t in (1e-6, 1e-3))
    assert (strict.feasible, strict.passed, wide.passed) == (True, False, True)
    assert not wardrop.verify(TWO_LINKS, [3.668, 6.332], edit=third, tolerance=1e-3).feasible


def test_the_reference_must_solve_this_very_edit():
    plain, capped = wardrop.solve(TWO_LINKS), wardrop.solve(TWO_LINKS, edit=cap)
    for edit, reference, words in (
        (cap, plain, "another problem"),
        (None, capped, "another problem"),
        (emissions, capped, "another edit"),
        (lambda model: model.add_component("cap", Constraint(expr=model.flow[1] <= 4.5)), capped, "another edit"),
        (cap, False, "Do not turn the reference off"),
    ):
        with pytest.raises(wardrop.InputError, match=words):
            wardrop.verify(TWO_LINKS, [4, 6], edit=edit, reference=reference)


def test_a_built_model_s_solution_is_a_reference_for_the_same_edit():
    emissions(model := wardrop.build(TWO_LINKS))
    assert wardrop.verify(TWO_LINKS, [11 / 3, 19 / 3], edit=emissions, reference=wardrop.solve(model)).passed


@pytest.mark.parametrize("kind", ["plain", "modes", "elastic", "system-optimum"])
def test_exact_link_flows_pass_and_unedited_ones_fail(kind):
    parts = {"modes": two_modes(0, True), "elastic": {"elasticity": 0.5}, "system-optimum": {"system_optimum": True}}
    problem = random_problem(1, nodes=6, powers=(1, 2, 4), **parts.get(kind, {}))
    plain = wardrop.solve(problem)
    first, second = plain.links.groupby("link").flow.sum().nlargest(2).items()

    def edit(model):
        model.cap = Constraint(expr=model.flow[first[0]] <= 0.8 * first[1])
        model.objective.expr += 0.01 * model.flow[second[0]] ** 2

    exact = wardrop.solve(problem, edit=edit)
    assert wardrop.verify(problem, exact.links, edit=edit, reference=exact, tolerance=1e-8).passed
    assert list(wardrop.verify(problem, plain, edit=edit, reference=exact).details["broken_constraints"]) == ["cap"]


def test_trips_that_the_edit_bears_on_must_be_given():
    problem = TWO_LINKS.replace(elasticity=0.1)

    def fewer(model):
        model.fewer = Constraint(expr=model.demand[1, 2] <= 2.5)

    exact = wardrop.solve(problem, edit=fewer)
    assert wardrop.verify(problem, exact, edit=fewer, reference=exact).passed
    with pytest.raises(wardrop.InputError, match="Give the table od"):
        wardrop.verify(problem, exact.links, edit=fewer, reference=exact)


def test_turn_flows_that_the_edit_bears_on_must_be_given():
    links = linear_links((1, 2, 1, 1), (2, 3, 1, 1), (2, 3, 2, 1))
    turns = pd.DataFrame({"from_link": [1, 1], "to_link": [2, 3], "a0": [0.5, 0.5]})
    problem = wardrop.Problem(links, trips((1, 3, 10)), turns=turns)

    def on_turn(model):
        model.cap = Constraint(expr=model.turn_flow[1, 2] <= 4)

    def on_link(model):
        model.cap = Constraint(expr=model.flow[2] <= 4)

    assert wardrop.verify(problem, [10, 4, 6], edit=on_link).passed
    assert wardrop.verify(problem, wardrop.solve(problem, edit=on_turn), edit=on_turn).passed
    with pytest.raises(wardrop.InputError, match="Give the table turns"):
        wardrop.verify(problem, [10, 4, 6], edit=on_turn)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["dynamic-system-optimum", "optimal-control", "dynamic-user-optimum"])
def test_dynamic_flows(model):
    if model == "dynamic-user-optimum":
        links = linear_links((1, 2, 2, 0.05), (1, 2, 2.1, 0.05)).assign(capacity=600.0)
        problem = wardrop.Problem(links, trips((1, 2, 12)).assign(start=0, end=3), model=model, step=1, horizon=10)
    else:
        problem = random_dynamic(0, model, horizon=10)
    plain = wardrop.solve(problem)
    has_choice = plain.links.groupby(["from_node", "step"]).inflow.transform(lambda inflow: (inflow > 0.05).sum() > 1)
    busy = plain.links[has_choice].nlargest(1, "inflow").iloc[0]

    def capped(share):
        def edit(m):
            m.used = Var()
            m.use = Constraint(expr=m.used == m.inflow[busy.link, busy.step])
            m.cap = Constraint(expr=m.inflow[busy.link, busy.step] <= share * busy.inflow)
            m.objective.expr += 1e-3 * m.used**2

        return edit

    edit = capped(0.95)
    exact, tighter = wardrop.solve(problem, edit=edit), wardrop.solve(problem, edit=capped(0.8))
    good, broken, slack = (wardrop.verify(problem, s, edit=edit, reference=exact) for s in (exact, plain, tighter))
    assert (good.passed, good.certificate.objective) == (True, pytest.approx(exact.objective, rel=1e-9))
    assert (broken.feasible, broken.details["broken_constraints"]) == (
        False,
        {"cap": pytest.approx(0.05 * busy.inflow)},
    )
    assert (slack.feasible, slack.passed) == (True, False)
    assert slack.details["edit_variables"]["used"] == pytest.approx(0.8 * busy.inflow)
    row = wardrop.compare(problem, methods=[], own={"plain": lambda _: plain}, edit=edit).table.iloc[1]
    assert (row.feasible, row.conditions) == (False, "edited")


def test_compare_shows_that_heuristics_break_the_edit():
    def iterates(_):
        yield from ([3.0, 7.0], [4.0, 6.0])

    comparison = wardrop.compare(TWO_LINKS, methods=["gradient-projection"], own=iterates, edit=cap)
    table = comparison.table
    assert (table.feasible.tolist(), set(table.conditions)) == ([True, False, True], {"edited"})
    assert table.max_flow_error.tolist() == pytest.approx([0, 1.5, 0], abs=1e-4)
    assert "gradient-projection breaks cap by 1.5" in " ".join(comparison._notes())
    gaps = comparison.history.groupby("method").relative_gap.apply(list)
    assert gaps["gradient-projection"] == [pytest.approx(16.5 / 81.5, rel=1e-3)]  # its own gap is near 0
    assert gaps["iterates"][0] > 0.01 > 1e-9 > abs(gaps["iterates"][1])


def test_the_cordon_from_the_command_line(cli, tmp_path):
    (edit := tmp_path / "cordon.py").write_text(
        "from pyomo.environ import Constraint\n"
        "def cordon(model):\n    model.cordon = Constraint(expr=model.flow[6] + model.flow[7] <= 50)\n"
    )
    wardrop.solve("nine-node", edit=edit).links.to_csv(tmp_path / "capped.csv", index=False)
    (plain := wardrop.solve("nine-node").links).to_csv(tmp_path / "plain.csv", index=False)
    assert cli("verify", "nine-node", tmp_path / "capped.csv", "--edit", edit).status == 0
    assert cli("verify", "nine-node", tmp_path / "capped.csv").status == 1
    result = cli("verify", "nine-node", tmp_path / "plain.csv", "--edit", edit, "--json")
    excess = np.sum(plain.flow[plain.link.isin([6, 7])]) - 50
    assert (result.status, json.loads(result.out)["broken_constraints"]) == (1, {"cordon": pytest.approx(excess)})
    assert "msa breaks cordon by" in cli("compare", "nine-node", "--method", "msa", "--edit", edit).out
