"""What a reader must know beside the table of a comparison."""

from collections.abc import Callable, Mapping

from wardrop.basics.errors import some
from wardrop.judging import DESIGN, EDITED, EQUILIBRIUM, OWN, conditions_of
from wardrop.registry import EXACT
from wardrop.report.remarks import distance_to_global, wrong_delays
from wardrop.report.words import whose_flows
from wardrop.solution import Solution

_SLACK = 1e-6  # a smaller error in complementarity passes `verify` by default, and is not worth a note
_JUDGED_BY = {
    EQUILIBRIUM: "the conditions of the case as it stands, without any edit",
    EDITED: "the conditions of the edited problem",
    OWN: "the optimality conditions of the formulation itself",
}


def notes_on(solutions: Mapping[str, Solution]) -> list[str]:
    exact = solutions[EXACT]
    notes = _notes_on_designs(solutions) if conditions_of(exact) == DESIGN else _notes_on_conditions(solutions)
    if distance := distance_to_global(exact):
        notes.append(distance)
    if whose := whose_flows(exact):
        notes.append(f"The flows of {EXACT} are {whose}.")
    notes += exact.details.get("notes", ())
    stops = _names_by(lambda solution: solution.details.get("stopped", ""), solutions)
    notes += [f"{names} stopped: {why}." for why, names in stops.items() if why]
    for name, solution in solutions.items():
        if delays := wrong_delays(solution, exact):
            notes.append(f"{name}: {delays}")
        if defects := solution.details.get("defects"):
            counts = ", ".join(f"{count:.4g} {what.replace('_', ' ')}" for what, count in defects.items())
            notes.append(f"{name}: {counts}.")
    return notes


def _names_by(label: Callable[[Solution], str], solutions: Mapping[str, Solution]) -> dict[str, str]:
    """For each label, the names of the solutions that have it, as a list in words."""
    groups: dict[str, list[str]] = {}
    for name, solution in solutions.items():
        groups.setdefault(label(solution), []).append(name)
    return {key: ", ".join(names) for key, names in groups.items()}


def _notes_on_conditions(solutions: Mapping[str, Solution]) -> list[str]:
    """Which certificate judged what, unless the case's own judged all."""
    groups = _names_by(conditions_of, solutions)
    if list(groups) == [EQUILIBRIUM]:
        return []
    notes = [f"Judged by {_JUDGED_BY[conditions]}: {names}." for conditions, names in groups.items()]
    if OWN in groups and len(solutions) > 1:
        notes.append("The objectives and gaps of different models cannot be compared. Only their flows are.")
    heuristics = {name: solution for name, solution in solutions.items() if solution.method != EXACT}
    if conditions_of(solutions[EXACT]) == EDITED and heuristics:
        notes.append("The heuristics were not given the edit. Their gaps are at the duals of the exact solution.")
    for name, solution in heuristics.items():
        if broken := solution.details.get("broken_constraints"):
            amounts = (f"{constraint} by {excess:.6g}" for constraint, excess in broken.items())
            notes.append(f"{name} breaks {some(amounts, len(broken), 5)}.")
        certificate = solution.certificate
        slack = certificate.residuals.get("edit_complementarity", 0.0)
        if certificate.feasible and slack > max(abs(certificate.relative_gap), _SLACK):
            notes.append(f"The gap of {name} understates its error, since a constraint that has a price is not tight.")
    return notes


def _notes_on_designs(designs: Mapping[str, Solution]) -> list[str]:
    notes = ["Each objective is that of a fresh exact equilibrium of the method's design."]
    if (bound := designs[EXACT].lower_bound) is not None:
        notes.append(f"No design has an objective below {bound:.12g}.")
    return notes + [f"{name}: {failure}" for name, design in designs.items() for failure in design.certificate.failures]
