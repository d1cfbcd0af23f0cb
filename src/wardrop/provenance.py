"""What every summary says of where its results came from."""

from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from wardrop.case import Problem
from wardrop.formats.output import FORMAT


def provenance(
    problem: Problem, results: Mapping[str, Any], options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Results, with the format number before them and with what they came from after them."""
    source = {
        **{name: text for name in ("description", "source") if (text := getattr(problem, name))},
        **({"dialect": problem._reading.dialect} if problem._reading.dialect else {}),
        "warnings": list(results.get("warnings", problem._warnings)),
        "settings": {**problem.settings, **(options or {})},
        "versions": versions(),
        "input_hash": problem._hash(),
    }
    return {"format": FORMAT, "case": problem.name, **results, **source}


@cache
def versions() -> dict[str, str]:
    found = {}
    for name in ("wardrop", "pyomo", "cyipopt-wheels", "cyipopt", "casadi", "numba", "numpy", "scipy", "pandas"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found
