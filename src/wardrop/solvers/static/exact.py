"""The exact solve of a static problem: what its formulation can take, by which loop, and from how many starts."""

from dataclasses import replace

import numpy as np

from wardrop.basics.blame import is_ours, place_of
from wardrop.basics.errors import InputError
from wardrop.basics.memory import TooLargeError
from wardrop.basics.run import Outcome
from wardrop.certificates.static.certificate import certify
from wardrop.certificates.static.duals import with_least_duals
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.modelling import Formulation
from wardrop.modelling.routing.by_origin import check_size
from wardrop.problem.features import IN_WORDS
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.solvers.faults import note_on_other_conditions
from wardrop.solvers.logit import exact as logit
from wardrop.solvers.logit.changed import Held
from wardrop.solvers.probing import Descent, Nudge, nudged
from wardrop.solvers.request import Request
from wardrop.solvers.static import own_conditions
from wardrop.solvers.static.column_generation import generate
from wardrop.solvers.static.corners import notes_on_corners
from wardrop.solvers.static.edited import Edited
from wardrop.solvers.static.own_conditions import OwnModel
from wardrop.solvers.static.priced_start import priced_start
from wardrop.solvers.static.restricted import Restricted
from wardrop.solvers.static.without_potential import Complementarity, Diagonalisation

_RESTARTS = 10  # of the complementarity program, which has local optima that are no equilibria
_RANDOM_SEARCHES = 4  # for other routes to restart on
_TIE_SEARCHES = 8  # for unused routes that cost the same as the used ones
_TIE_BREAK = 1e-6  # of an average link's price
_NO_OBJECTIVE = (
    "These costs have no potential (they are not the gradient of a convex objective), so there is no objective to edit. "
    "Give each mode one pce in place of the weights, and let links affect one another symmetrically, or leave the edit out."
)


def check(instance: StaticInstance, request: Request) -> None:
    """Refuse, before any work is done, what this formulation cannot take."""
    _check(instance, request.formulation, request.is_edited)


def _check(instance: StaticInstance, formulation: Formulation, is_edited: bool) -> None:
    if is_edited and not instance.has_objective and formulation.conditions == "equilibrium" and not instance.dispersion:
        raise InputError(_NO_OBJECTIVE)
    is_users = not is_ours(formulation.build)
    subject = f"The {formulation.name} formulation"
    if is_users:
        subject = f"{place_of(formulation.build)}: {subject}"
    for feature, words in IN_WORDS.items():
        if feature in instance.features and feature not in (*formulation.takes, *formulation.needs):
            remedy = f'If it does, add "{feature}" to its `takes`.' if is_users else "Leave the formulation out."
            raise InputError(f"{subject} does not take {words}, which this case has. {remedy}")
        if feature in formulation.needs and feature not in instance.features:
            raise InputError(f"{subject} needs {words}, which this case lacks. Change the case, or the formulation.")
    if instance.dispersion and formulation.conditions == "equilibrium":
        if formulation.routing is not None:
            raise InputError(
                f"{subject} has a routing of the deterministic model, but logit choice uses every route. Give it "
                'routing=None and call add_destination_flows, or declare conditions="own".'
            )
        return
    if formulation.form == "program" and formulation.conditions == "equilibrium" and not instance.has_objective:
        raise InputError(
            f"{subject} has one objective, but these costs have no potential (they are not the gradient of a convex "
            'objective). Give it conditions="own".'
        )
    if is_edited and formulation.form != "program":
        raise InputError(f"{subject} takes no edit. Use the formulation path or origin.")
    if _routing(formulation) == "origins":
        check_size(instance)


def _routing(formulation: Formulation) -> str:
    """One of the words paths, origins, given and none."""
    if isinstance(formulation.routing, str):
        return formulation.routing
    return "none" if formulation.routing is None else "given"


def _has_own_conditions(formulation: Formulation, is_edited: bool) -> bool:
    """An edit of given paths may bear on their flows, of which the equilibrium's conditions know nothing."""
    return formulation.conditions == "own" or (is_edited and _routing(formulation) == "given")


def build(instance: StaticInstance, formulation: Formulation) -> Edited | OwnModel | Held:
    """The complete model, for a user to change. Flows by origin stand in for generated paths."""
    if instance.dispersion and formulation.routing is None:
        _check(instance, formulation, is_edited=False)
        return Held(instance, formulation)
    if _routing(formulation) == "paths" and formulation.form == "program":
        formulation = replace(formulation, routing="origins")
    _check(instance, formulation, is_edited=True)
    start = StaticFlows.on_paths(instance, instance.free_flow_paths())
    return OwnModel(formulation, start) if _has_own_conditions(formulation, True) else Edited(formulation, start)


def solve(instance: StaticInstance, start: StaticFlows | None, request: Request) -> Outcome[StaticFlows]:
    try:
        return _solve(instance, start, request)
    except TooLargeError as error:  # where there are no flows to fall back on
        raise InputError(f"{error} Free some memory, or solve a smaller case.") from None


def _solve(instance: StaticInstance, start: StaticFlows | None, request: Request) -> Outcome[StaticFlows]:
    formulation = request.built.formulation if request.built else request.formulation
    if instance.dispersion:
        if formulation.routing is None:
            return logit.solve(instance, start, request)
        start = None  # logit flows have no paths for such a routing to start from
    is_warm, start = start is not None, start or StaticFlows.on_paths(instance, instance.free_flow_paths())
    if _has_own_conditions(formulation, request.is_edited):
        own = request.built.solve(request) if request.built else own_conditions.solve(formulation, start, request)
        return Outcome(own.flows, own.iterations, own.converged, {**own.details, "conditions": "own", "notes": []})
    request = replace(request, formulation=formulation)
    if formulation.form == "complementarity":
        best, form = _from_several_starts(start, request), "complementarity program"
    elif formulation.form == "diagonalisation":
        best, form = generate(Diagonalisation, start, request), "diagonalisation"
    else:
        kind = Edited if request.is_edited else Restricted
        may_price = is_warm and request.edit and not request.built and _routing(formulation) == "paths"
        priced = priced_start(start, request) if may_price else None
        best = _downhill(kind, generate(kind, priced or start, request, is_priced=priced is not None), request)
        form = "convex program" if instance.is_convex else "nonconvex program"
    notes = best.details.get("notes") or _notes(best, request)
    if best.converged:
        settled = with_least_duals(best.flows, request.gap, request.run)
        best, notes = replace(best, flows=settled.flows), [*settled.notes, *notes]
        if request.built:
            request.built.publish(best.flows)
    return replace(
        best,
        details={**best.details, "notes": notes, **({"form": form} if instance.has_modes or instance.formulas else {})},
    )


def _notes(outcome: Outcome[StaticFlows], request: Request) -> list[str]:
    instance, formulation, notes = outcome.flows.instance, request.formulation, []
    if request.is_edited and outcome.flows.edit is None:
        notes.append("The run ended before the edit was applied.")
    if not (outcome.converged or request.run.stopped or request.solver.failed or is_ours(formulation.build)):
        lacking = "its paths lack some that the equilibrium uses, or " if _routing(formulation) == "given" else ""
        notes.append(note_on_other_conditions(formulation, lacking))
    if instance.may_have_several_solutions:
        if instance.system_optimum:
            what = "This system optimum may be nonconvex"
        elif instance.doubt:
            what = "A volume-delay function may fall as the flow rises"
        else:
            what = "The costs are not the gradient of a convex objective"
        notes.append(f"{what}, so the solution may not be unique. Errors are measured against the one found.")
    if instance.has_other_links and instance.has_objective and instance.is_convex:
        notes.append(
            "The times depend on other links. At sample flows they were found to be the gradient of a convex objective. "
            "The lower bound rests on that, but the gap does not."
        )
    if outcome.converged or not request.run.stopped:
        notes += notes_on_corners(outcome.flows, outcome.converged)
    if not instance.has_objective:
        notes.append(
            "This model has no objective. In its place, JSON and Python give the excess cost, which is 0 at an equilibrium."
        )
    return notes


def _from_several_starts(start: StaticFlows, request: Request) -> Outcome[StaticFlows]:
    best, rng = generate(Complementarity, start, request), np.random.default_rng(request.run.seed)
    for _ in range(_RESTARTS):
        if best.converged or request.run.stopped:
            break
        again = generate(Complementarity, _scattered(best.flows, rng), request)
        best = min(best, again, key=lambda outcome: (not outcome.converged, certify(outcome.flows).error))
    return best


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
    for _ in range(_RANDOM_SEARCHES):
        found = shortest_paths(instance.graph, instance.pairs, flows.search_prices * rng.lognormal(size=instance.shape))
        paths = paths.merged(np.ones(len(paths.flow), dtype=bool), found)
    return StaticFlows.on_paths(instance, paths.with_flow(rng.exponential(size=len(paths.flow))).scaled_to(flows.trips))
