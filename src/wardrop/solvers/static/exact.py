"""The exact solve of a static problem: which program states it, and from how many starts."""

from dataclasses import replace

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.run import Outcome
from wardrop.certificates.static.certificate import certify
from wardrop.certificates.static.duals import with_least_duals
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.modelling.formulation import Formulation
from wardrop.modelling.origin_flows import check_size
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.solvers.probing import Descent, Nudge, nudged
from wardrop.solvers.request import Request
from wardrop.solvers.static.column_generation import generate
from wardrop.solvers.static.edited import Edited
from wardrop.solvers.static.restricted import Complementarity, Diagonalisation, Restricted

FORMULATIONS = ("path", "origin", "excess-demand", "complementarity", "diagonalisation")
_RESTARTS = 10  # of the complementarity program, which has local optima that are no equilibria
_TIE_SEARCHES = 8  # for unused routes that cost the same as the used ones
_TIE_BREAK = 1e-6  # of an average link's price
_NO_POTENTIAL = "These modes' costs have no potential, so there is no objective"


def check(instance: StaticInstance, request: Request) -> None:
    """Refuse, before any work is done, what this formulation cannot take."""
    name, weights = request.formulation.name, "Give each mode one pce in place of the weights"
    refusals = {
        f"{_NO_POTENTIAL} to edit. {weights}, or leave the edit out.": request.is_edited and not instance.has_objective,
        f"{_NO_POTENTIAL} for the {name} formulation. Leave it out.": name in FORMULATIONS[1:3]
        and not instance.has_objective,
        f"The {name} formulation takes no edit. Use path or origin.": request.is_edited
        and name not in FORMULATIONS[:2],
        f"The {name} formulation needs elastic demand. Add --elasticity.": name == "excess-demand"
        and not instance.is_elastic,
        f"The {name} formulation is for equilibria. Use path.": name in FORMULATIONS[3:] and instance.system_optimum,
        "Diagonalisation cannot share a limit among modes. Use path.": name == "diagonalisation"
        and instance.has_limits,
    }
    for refusal in filter(refusals.get, refusals):
        raise InputError(refusal)
    if name == "origin":
        check_size(instance)


def build(instance: StaticInstance, formulation: Formulation) -> Restricted:
    """The complete model, for a user to change."""
    if not instance.has_objective:
        raise InputError(f"{_NO_POTENTIAL} to edit. Give each mode one pce in place of the weights.")
    check_size(instance)
    return Edited(StaticFlows.on_paths(instance, instance.free_flow_paths), "origin")


def solve(instance: StaticInstance, start: StaticFlows | None, request: Request) -> Outcome[StaticFlows]:
    kind: type[Restricted] = Edited if request.is_edited else Restricted
    form = "nonconvex program" if instance.has_cross_marginals else "convex program"
    if request.formulation.name == "diagonalisation":
        kind, form = Diagonalisation, "diagonalisation"
    elif request.formulation.name == "complementarity" or not instance.has_objective:
        kind, form = Complementarity, "complementarity program"
    best = generate(kind, start or StaticFlows.on_paths(instance, instance.free_flow_paths), request)
    rng = np.random.default_rng(request.run.seed)
    for _ in range(_RESTARTS * (kind is Complementarity)):
        if not best.converged and not request.run.stopped:
            again = generate(kind, _scattered(best.flows, rng), request)
            best = min(best, again, key=lambda outcome: (not outcome.converged, certify(outcome.flows).error))
    if kind is not Complementarity:
        best = _downhill(kind, best, request)
    notes = ["The run ended before the edit was applied."] * (request.is_edited and best.flows.edit is None)
    if best.converged:
        settled = with_least_duals(best.flows, request.gap, request.run)
        best, notes = replace(best, flows=settled.flows), notes + settled.notes
        if request.built:
            request.built.publish(best.flows)
    if instance.may_have_several_solutions:
        what = "This system optimum may be nonconvex" if instance.system_optimum else "The costs have no potential"
        notes.append(f"{what}, so the solution may not be unique. Errors are measured against the one found.")
    if not instance.has_objective:
        notes.append("With no objective to minimise, the excess cost stands in for one. It is 0 at an equilibrium.")
    return replace(best, details={**best.details, "notes": notes, **({"form": form} if instance.has_modes else {})})


def _downhill(kind: type[Restricted], outcome: Outcome[StaticFlows], request: Request) -> Outcome[StaticFlows]:
    """Go on from a maximum or a saddle of a nonconvex program."""

    def probe(flows: StaticFlows, nudge: Nudge) -> Outcome[StaticFlows]:
        start = _with_tied_paths(flows, np.random.default_rng(nudge.seed))
        return generate(kind, start, nudged(request, nudge))

    def total_cost(flows: StaticFlows) -> float:
        return float((flows.arcs * flows.own_prices).sum())

    return Descent(request, certify, total_cost, probe).downhill_from(outcome)


def _with_tied_paths(flows: StaticFlows, rng: np.random.Generator) -> StaticFlows:
    """Add empty paths that are as cheap as the used ones. Each search breaks ties against the arcs of the known paths."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    tie_break = _TIE_BREAK * (float((flows.arcs * flows.own_prices).sum() / (flows.arcs.sum() or 1.0)) or 1.0)
    for _ in range(_TIE_SEARCHES):
        is_known = instance.load(paths.with_flow(np.ones(len(paths.flow)))) > 0
        prices = flows.search_prices + tie_break * rng.exponential(size=instance.shape) * np.where(is_known, 1.0, 1e-3)
        paths = paths.merged(
            np.ones(len(paths.flow), dtype=bool), shortest_paths(instance.graph, instance.pairs, prices)
        )
    return replace(flows, paths=paths)


def _scattered(flows: StaticFlows, rng: np.random.Generator) -> StaticFlows:
    """Another start: random shares of the known paths, and of those that are shortest at random prices."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    for _ in range(4):
        found = shortest_paths(instance.graph, instance.pairs, flows.search_prices * rng.lognormal(size=instance.shape))
        paths = paths.merged(np.ones(len(paths.flow), dtype=bool), found)
    return StaticFlows.on_paths(instance, paths.with_flow(rng.exponential(size=len(paths.flow))).scaled_to(flows.trips))
