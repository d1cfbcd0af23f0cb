"""Runs a heuristic on a problem, alone or as a warm start, and minds its gap, history, time limit and Ctrl-C."""

import inspect
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wardrop.basics.blame import blaming, is_ours, place_of
from wardrop.basics.checks import amount, unknown, whole
from wardrop.basics.errors import InputError
from wardrop.basics.run import CLOCK, Outcome, Run
from wardrop.case import Problem
from wardrop.certificates.static.feasibility import BEYOND_EDGE, breaches
from wardrop.graph.paths import Paths
from wardrop.network.design_heuristic import DesignHeuristic
from wardrop.network.heuristic import Heuristic, option_names, positional_names
from wardrop.network.iterates import Iterate, measure
from wardrop.network.network import Network
from wardrop.network.path_flows import PathFlows
from wardrop.network.recovery import Loadings, routing_within
from wardrop.network.suitability import case_of
from wardrop.network.walls import paths_under_walls, refuse_if_overfull
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.walls import filled, has_walls

_WARM_ITERATIONS = 200  # by then a link-based method gains less in an iteration than Ipopt does in the same time


def run_heuristic(
    heuristic: Heuristic, problem: Problem, run: Run, gap: float | None, options: Mapping[str, Any]
) -> Outcome[Any]:
    if not has_walls(instance := problem._instance):
        return _run_checked(heuristic, problem, run, gap, options)
    assert isinstance(instance, StaticInstance)
    outcome = _run_checked(heuristic, problem, run, gap, options, paths_under_walls(instance, run))
    if not (failure := _beyond_edge(outcome.flows, run)):
        return outcome
    note = f"{failure} So these flows are infeasible, and their costs are too low. Give it more iterations or a smaller gap."
    details = {"stopped": "flow beyond capacity", **outcome.details, "notes": [*outcome.details.get("notes", ()), note]}
    return replace(outcome, converged=False, details=details)


def _beyond_edge(flows: StaticFlows, run: Run) -> str | None:
    """The certificate's sentence, if the flows end beyond an edge. Only logit routes can still prove too few by then."""
    failure = next((text for text in breaches(flows)[1] if text.startswith(BEYOND_EDGE)), None)
    if failure and flows.instance.logit and flows.instance.logit.routes == "efficient":
        refuse_if_overfull(flows, run)
    return failure


def _run_checked(
    heuristic: Heuristic,
    problem: Problem,
    run: Run,
    gap: float | None,
    options: Mapping[str, Any],
    paths: Paths | None = None,
) -> Outcome[Any]:
    """The flows of a user's heuristic must be shown to carry the trips."""
    case = case_of(problem)
    if not isinstance(case, Network) or is_ours(heuristic.solve):
        return _run(heuristic, case, run, gap, options, paths)
    case._loadings = loadings = Loadings(case._instance)
    outcome = _run(heuristic, case, run, gap, options, paths)
    if outcome.flows.paths is not None or case.logit is not None:  # the logit gap cannot be small for misrouted flows
        return outcome
    with CLOCK.paused():  # balance at the nodes is no proof, since flows may lead to one another's destinations
        if loadings.weights(outcome.flows) is not None:
            return outcome
        fit = routing_within(outcome.flows)
    if fit.failure:
        raise _not_carried(heuristic, fit.failure)
    if fit.level == "routed":
        return outcome
    note = "The flows balance at the nodes, but no routing of the trips within them was found in time."
    return replace(outcome, details={**outcome.details, "feasibility": fit.level, "notes": [note]})


def run_as_warm_start(
    heuristic: Heuristic, problem: Problem, run: Run, gap: float, paths: Paths | None = None
) -> Outcome[Any]:
    """Flows that an exact solve can start from. `paths` are those of the same trips under other settings."""
    case, options = case_of(problem), dict[str, Any]()
    if heuristic.iterations is not None and "iterations" not in option_names(heuristic.solve):
        options["iterations"] = min(heuristic.iterations, _WARM_ITERATIONS)
    if isinstance(heuristic.warm_start, Mapping):
        options.update(heuristic.warm_start)
    else:
        with blaming(heuristic.warm_start, f"The heuristic {heuristic.name}"):
            options.update(heuristic.warm_start(case, gap))
    own_gap = amount("gap", options.pop("gap", heuristic.gap))
    if not isinstance(case, Network):
        return _run(heuristic, case, run, own_gap, options)
    if has_walls(case._instance):
        paths = paths_under_walls(case._instance, run, paths)
    case._loadings = loadings = Loadings(case._instance)
    outcome = _run(heuristic, case, run, own_gap, options, paths)
    if case.logit is not None and has_walls(case._instance):
        _beyond_edge(outcome.flows, run)
    if outcome.flows.paths is not None or case.logit is not None:
        return outcome
    weights = loadings.weights(outcome.flows)
    found = routing_within(outcome.flows).paths if weights is None else loadings.paths(weights)
    return replace(outcome, flows=StaticFlows.on_paths(case._instance, found, outcome.flows.delays))


def _run(
    heuristic: Heuristic, case: Any, run: Run, gap: float | None, options: Mapping[str, Any], paths: Paths | None = None
) -> Outcome[Any]:
    gap = heuristic.gap if gap is None else gap
    run.target_gap = run.target_gap or gap  # a warm start leaves that of the exact solve
    options, iterations = split_options(heuristic, options)
    arguments = {"gap": gap, "rng": np.random.default_rng(run.seed), "run": run, "stopped": lambda: bool(run.stopped)}
    asked = positional_names(heuristic.solve)[1:]
    if isinstance(case, Network) and "start" in asked:
        arguments["start"] = _start(case, paths)
    elif isinstance(case, Network):
        case._instance.check_routes()
    with blaming(heuristic.solve, f"The heuristic {heuristic.name}"):
        made = heuristic.solve(case, *map(arguments.get, asked), **options)
    arguments.clear()  # the start is large, and the heuristic may let go of it
    if isinstance(made, Outcome) and not isinstance(case, Network):
        return made
    with closing(steps_of(heuristic, made)) as steps:
        outcome = _follow(heuristic, case, run, steps, gap, iterations)
    if isinstance(case, Network) and outcome.flows.paths is None and case.logit is None:
        return replace(outcome, details={"shortest_path_rounds": case._searches, **outcome.details})
    return outcome


def _start(network: Network, paths: Paths | None) -> PathFlows:
    instance = network._instance
    first = instance.free_flow_paths() if paths is None else paths.scaled_to(instance.trips)
    return PathFlows._loaded(network, first, np.zeros(instance.graph.arcs))


def split_options(
    heuristic: Heuristic | DesignHeuristic, options: Mapping[str, Any]
) -> tuple[dict[str, Any], int | None]:
    """The options of its function, and the iteration limit unless the function minds that itself."""
    own, known = dict(options), option_names(heuristic.solve)
    iterations = None
    if heuristic.iterations is not None and "iterations" not in known:
        iterations = whole("iterations", own.pop("iterations", heuristic.iterations))
        known.append("iterations")
    for name in own:
        if name not in known:
            raise unknown(f"option of {heuristic.name} named", name, known)
    return own, iterations


class _Step(NamedTuple):
    """What a heuristic yielded or returned, and at which line if that is known."""

    value: object
    is_returned: bool
    line: int | None = None


def steps_of(heuristic: Heuristic | DesignHeuristic, made: object) -> Generator[_Step, None, None]:
    while isinstance(made, Iterator):
        with blaming(heuristic.solve, f"The heuristic {heuristic.name}"):
            try:
                value = next(made)
            except StopIteration as end:
                made = end.value
                break
        frame = made.gi_frame if inspect.isgenerator(made) else None
        yield _Step(value, False, frame.f_lineno if frame else None)
    yield _Step(made, True)


def _follow(
    heuristic: Heuristic, case: object, run: Run, steps: Iterator[_Step], gap: float, iterations: int | None
) -> Outcome[Any]:
    kept: Iterate | None = None
    iteration, is_trusted = heuristic.counts_from - 1, is_ours(heuristic.solve)
    stopped: str | None = None
    for step in steps:
        if step.is_returned and (step.value is None or isinstance(step.value, str)):
            stopped = step.value
            break
        try:
            now = measure(case, step.value, is_trusted)
        except InputError as error:
            raise InputError(f"{subject_of(heuristic, step.line)} gave flows that cannot be read. {error}") from error
        iteration += 1
        run.record(heuristic.name, iteration, now.gap, now.objective)
        if kept is None or kept.failure or _rank(now) < _rank(kept) or (heuristic.keeps == "last" and not now.failure):
            kept = now
        if now.error <= gap and not _is_overfull(now.flows):
            break
        if run.stopped or (iteration == iterations and not step.is_returned):
            stopped = run.stopped or "iteration limit"
            break
    if kept is None:
        raise InputError(f"{subject_of(heuristic)} gave no flows. Yield them at each iteration, or return them.")
    if kept.failure:
        raise _not_carried(heuristic, kept.failure)
    return Outcome(kept.flows, iteration, stopped is None, {} if stopped is None else {"stopped": stopped})


def _rank(iterate: Iterate) -> tuple[bool, bool, float]:
    """Beyond a wall the costs are not the true ones, so a small gap there counts for nothing."""
    return bool(iterate.failure), _is_overfull(iterate.flows), iterate.error


def _is_overfull(flows: Any) -> bool:
    return has_walls(flows.instance) and bool(filled(flows.instance, flows.arcs).max() >= 1)


def subject_of(heuristic: Heuristic | DesignHeuristic, line: int | None = None) -> str:
    place = place_of(heuristic.solve)
    file, has_line, _ = place.rpartition(", line ")
    if has_line and line:
        place = f"{file}, line {line}"
    return f"{place}: The heuristic {heuristic.name}"


def _not_carried(heuristic: Heuristic, failure: str) -> InputError:
    return InputError(
        f"{subject_of(heuristic)} gave flows that do not carry the trips. {failure} Keep every pair's trips on its paths."
    )
