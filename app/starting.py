"""Warm starts: from a heuristic, a saved solution, a user's own function, or plain flows."""

import inspect
from collections import deque
from os import PathLike
from pathlib import Path
from typing import Any

from wardrop.core.files.result_folder import result_files
from wardrop.core.network.paths import Paths
from wardrop.core.problem import Problem
from wardrop.core.run import Run
from wardrop.core.solution import Solution
from wardrop.registry import FAMILIES


def tables_of(source: Any) -> dict[str, Any]:
    """The sources of a result's tables by name. Anything but a solution, its folder or such a dictionary is `links`."""
    if isinstance(source, Solution):
        return {name: source.table(name) for name in source.tables}
    if isinstance(source, str | PathLike) and Path(source).is_dir():
        return result_files(Path(source))
    return dict(source) if isinstance(source, dict) and "links" in source else {"links": source}


def names_files(problem: Problem, text: str) -> bool:
    """Whether this warm start is a file or folder. The name of a heuristic wins over a file of the same name."""
    return text not in ("auto", "none", *FAMILIES[problem._instance.family].heuristics) and Path(text).exists()


def warm_start(problem: Problem, run: Run, gap: float, source: Any) -> tuple[Any, dict[str, Any] | None]:
    """The starting flows, and what they reached."""
    instance = problem._instance
    family, iterations = FAMILIES[instance.family], 0
    name = source if isinstance(source, str) else getattr(source, "__name__", "the given flows")
    if source is None or name == "none":
        return None, None
    if isinstance(source, Paths):  # those of the same trips under other settings
        outcome = family.find(name := next(iter(family.heuristics))).warm_start(instance, run, gap, source)
        flows, iterations = outcome.flows, outcome.iterations
    elif isinstance(source, str) and not names_files(problem, source):
        name = next(iter(family.heuristics)) if name == "auto" else name
        is_default = name == next(iter(family.heuristics))
        others = "auto", "none", "the folder of a result"
        method = family.find(name) if is_default else family.heuristic(name, instance, "warm start", *others)
        outcome = (
            method.warm_start(instance, run, gap) if hasattr(method, "warm_start") else method.solve(instance, run)
        )
        flows, iterations = outcome.flows, outcome.iterations
    else:
        made = source(problem) if callable(source) else source
        made = deque(made, maxlen=1).pop() if inspect.isgenerator(made) else made
        flows = family.verifier.start(instance, tables_of(made))
    certificate = family.certify(flows)
    reached = {"relative_gap": certificate.relative_gap, "objective": certificate.objective}
    return flows, {"method": name, "iterations": iterations, "seconds": run.seconds, **reached}
