"""Traffic assignment as Pyomo models, solved to certified precision by Ipopt.

What `__all__` lists is public, and keeps working from release to release. The subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wardrop.basics.errors import InfeasibleError, InputError
    from wardrop.case import Problem
    from wardrop.checking import check
    from wardrop.comparing import compare
    from wardrop.comparison import Comparison
    from wardrop.designing.verb import design
    from wardrop.differences.result import Difference
    from wardrop.differences.verb import diff
    from wardrop.loading import cases, load
    from wardrop.routes.select_link import SelectLink
    from wardrop.saved.reading import read
    from wardrop.solution import Solution
    from wardrop.solving import build, solve
    from wardrop.sweeping import sweep
    from wardrop.verifying import Verification, verify

__all__ = [
    "Comparison",
    "Difference",
    "InfeasibleError",
    "InputError",
    "Problem",
    "SelectLink",
    "Solution",
    "Verification",
    "build",
    "cases",
    "check",
    "compare",
    "design",
    "diff",
    "load",
    "read",
    "solve",
    "sweep",
    "verify",
]

# Imported on first use, so that `wardrop --help` loads none of the numerical libraries.
_HOMES = {
    "InfeasibleError": "basics.errors",
    "InputError": "basics.errors",
    "Problem": "case",
    "SelectLink": "routes.select_link",
    "Solution": "solution",
    "cases": "loading",
    "load": "loading",
    "check": "checking",
    "build": "solving",
    "solve": "solving",
    "Comparison": "comparison",
    "compare": "comparing",
    "design": "designing.verb",
    "Difference": "differences.result",
    "diff": "differences.verb",
    "Verification": "verifying",
    "read": "saved.reading",
    "sweep": "sweeping",
    "verify": "verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wardrop' has no attribute '{name}'")
    return getattr(import_module(f"wardrop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
