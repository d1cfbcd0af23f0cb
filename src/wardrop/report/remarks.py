"""Sentences on one row of a comparison, where its figures alone would mislead. Each is empty if it does not apply."""

from wardrop.report.words import Solved

_LARGE_GAP = 0.1  # a smaller one needs no explaining
_FAR_OFF = 2.0  # a ratio of total delays that no error in the flows accounts for


def distance_to_global(exact: Solved) -> str:
    above = exact.certificate.measures.get("gap_to_lower_bound")
    if exact.status != "local_optimum" or not above:
        return ""
    return f"The local optimum lies at most {100 * above:.2g}% above the global one."


def wrong_delays(solution: Solved, exact: Solved) -> str:
    """The gap is taken at a method's own queueing delays, so it can be large where the flows are near."""
    its, true = (each.certificate.measures.get("total_queueing_delay") for each in (solution, exact))
    if not (its and true) or exact.status == "not_converged":
        return ""
    if solution.certificate.relative_gap < _LARGE_GAP or its < _FAR_OFF * true:
        return ""
    return f"Its gap is large because its queueing delays are {its / true:,.0f} times the exact ones."


def broken_conservation(solution: Solved) -> str:
    defects = solution.details.get("defects", {})
    if solution.certificate.feasible or not {"vehicles_lost", "vehicles_made"} <= defects.keys():
        return ""
    return (
        f"It loses {defects['vehicles_lost']:.2g} vehicles and invents {defects['vehicles_made']:.2g}, "
        "so its objective is not a true one."
    )
