"""The exact solve of a design: its Pyomo program from several starts."""

from collections.abc import Mapping, Sequence
from typing import Any

from wardrop.basics.frozen import Floats
from wardrop.solvers.design.found import Found


def solve(task: Any, warm_starts: Sequence[Floats], starts: int | None, options: Mapping[str, Any]) -> Found:
    """Has `task` judge each design that it finds. `starts` is the number of further ones, and `options` are Ipopt's."""
    for values in warm_starts:
        task.judge(values, "warm start")
    return Found(converged=False)
