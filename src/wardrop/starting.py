"""Warm starts: from a heuristic, a saved solution, a user's own function, or plain flows."""

import inspect
from collections import deque
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wardrop.basics.names import full_name
from wardrop.basics.run import Run
from wardrop.case import Flows, Problem
from wardrop.choosing import heuristic_for, our_heuristics
from wardrop.formats.result_folder import result_files
from wardrop.graph.paths import Paths
from wardrop.network.heuristic import Heuristic
from wardrop.network.running import run_as_warm_start
from wardrop.network.walls import paths_under_walls
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.walls import has_walls
from wardrop.registry import FAMILIES
from wardrop.solution import Solution
from wardrop.user_code.files import names_python_file

_MANY_PAIRS = 1000


def tables_of(source: object) -> dict[str, Any]:
    """The sources of a result's tables by name. Anything but a solution, its folder or such a dictionary is `links`."""
    if isinstance(source, Solution):
        return {name: source.table(name) for name in source.tables}
    if isinstance(source, str | PathLike) and Path(source).is_dir():
        return result_files(Path(source))
    return dict(source) if isinstance(source, dict) and "links" in source else {"links": source}


def names_files(problem: Problem, text: str) -> bool:
    """Whether this warm start is a file or folder of flows. The name of a heuristic wins over a file of the same name."""
    is_heuristic = names_python_file(text) or text in ("auto", "none", *our_heuristics(problem))
    return not is_heuristic and Path(text).exists()


def warm_start(problem: Problem, run: Run, gap: float, source: object) -> "tuple[Flows | None, dict[str, Any] | None]":
    """The starting flows, and what they reached."""
    instance = problem._instance
    family, iterations = FAMILIES[instance.family], 0
    is_cold = source is None or full_name(source, ["none"]) is not None
    heuristic = None if is_cold else _heuristic(problem, source)
    if has_walls(instance) and not heuristic:  # a heuristic's run begins with the same proof
        assert isinstance(instance, StaticInstance)
        paths_under_walls(instance, run)
    if is_cold:
        return None, None
    name = source if isinstance(source, str) else getattr(source, "__name__", "the given flows")
    if heuristic:
        outcome = run_as_warm_start(heuristic, problem, run, gap, source if isinstance(source, Paths) else None)
        name, flows, iterations = heuristic.name, outcome.flows, outcome.iterations
    else:
        made = source(problem) if callable(source) else source
        made = deque(made, maxlen=1).pop() if inspect.isgenerator(made) else made
        flows = _flows_of(made, problem) or family.verifier.start(instance, tables_of(made))
        if _is_worth_going_on(flows):
            assert isinstance(flows, StaticFlows)
            default = next(iter(our_heuristics(problem).values()))
            outcome = run_as_warm_start(default, problem, run, gap, flows.paths)
            name, flows, iterations = f"{name}, then {default.name}", outcome.flows, outcome.iterations
    certificate = family.certify(flows)
    reached = {"relative_gap": certificate.relative_gap, "objective": certificate.objective}
    return flows, {"method": name, "iterations": iterations, "seconds": run.seconds, **reached}


def _flows_of(source: object, problem: Problem) -> "Flows | None":
    """A solution's own paths, if they are routes of this problem too. That spares spelling them and reading them again."""
    instance = problem._instance
    flows = vars(source).get("_flows") if isinstance(source, Solution) else None  # none if read without its case
    if not (isinstance(flows, StaticFlows) and isinstance(instance, StaticInstance)):
        return None
    earlier, paths = flows.instance, None if instance.dispersion else flows.paths
    if paths is None or instance.is_elastic or instance.has_limits or (instance.closed.shape != earlier.closed.shape):
        return None
    mine, theirs = ([*each.graph, *each.pairs, each.closed] for each in (instance, earlier))
    if not all(map(np.array_equal, mine, theirs)):
        return None
    return StaticFlows.on_paths(instance, paths.scaled_to(instance.trips))


def _is_worth_going_on(flows: "Flows") -> bool:
    """On a large network, the default heuristic mends given flows far sooner than Ipopt's rounds would."""
    if not isinstance(flows, StaticFlows) or flows.instance.is_elastic or flows.instance.has_limits:
        return False
    return flows.paths is not None and len(flows.trips) >= _MANY_PAIRS and flows.instance.has_objective


def _heuristic(problem: Problem, source: object) -> Heuristic | None:
    """The heuristic that this warm start asks for, if it asks for one. The default goes on from given paths."""
    if isinstance(source, Heuristic) or names_python_file(source):
        return heuristic_for(problem, source, "warm start")
    if not isinstance(source, Paths | str) or (isinstance(source, str) and names_files(problem, source)):
        return None
    default = next(iter(our_heuristics(problem).values()))
    if isinstance(source, Paths) or full_name(source, ("auto", default.name)):
        return default
    return heuristic_for(problem, source, "warm start", "auto", "none", "the folder of a result")
