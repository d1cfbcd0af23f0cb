"""Runs a heuristic on a problem, alone or as a warm start."""

import inspect
from collections.abc import Mapping
from typing import Any

from wardrop.basics.checks import unknown
from wardrop.basics.run import Outcome, Run
from wardrop.case import Problem
from wardrop.graph.paths import Paths
from wardrop.network.heuristic import Heuristic


def why_unfit(heuristic: Heuristic, problem: Problem) -> str | None:
    """Why the heuristic cannot take this problem, as the rest of a sentence that begins with its name."""
    return heuristic.unfit(problem._instance) if heuristic.unfit else None


def run_heuristic(
    heuristic: Heuristic, problem: Problem, run: Run, gap: float | None, options: Mapping[str, Any]
) -> Outcome[Any]:
    known = [p.name for p in inspect.signature(heuristic.solve).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            raise unknown(f"option of {heuristic.name} named", name, known)
    if gap is None:
        return heuristic.solve(problem._instance, run, **options)
    return heuristic.solve(problem._instance, run, gap, **options)


def run_as_warm_start(
    heuristic: Heuristic, problem: Problem, run: Run, gap: float, paths: Paths | None = None
) -> Outcome[Any]:
    """Flows that an exact solve can start from. `paths` are those of the same trips under other settings."""
    if heuristic.warm_start is None:
        return heuristic.solve(problem._instance, run)
    if paths is None:
        return heuristic.warm_start(problem._instance, run, gap)
    return heuristic.warm_start(problem._instance, run, gap, paths)
