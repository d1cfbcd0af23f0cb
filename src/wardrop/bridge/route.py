"""Chooses the build of Ipopt: cyipopt's where it can be imported, and otherwise the one that CasADi brings."""

import logging
import os
from contextlib import suppress
from typing import Any

from wardrop.basics.errors import InputError
from wardrop.bridge import casadi_ipopt

Problem: Any = casadi_ipopt.Problem
EvaluationError: type[Exception] = casadi_ipopt.EvaluationError
_version: tuple[int, ...] | None = None

_wanted = os.environ.get("WARDROP_IPOPT") or "cyipopt"
if _wanted not in ("cyipopt", "casadi"):
    raise InputError(f"WARDROP_IPOPT is '{_wanted}'. Set it to cyipopt or casadi, or leave it unset.")
if _wanted == "cyipopt":
    with suppress(ImportError):
        import cyipopt

        Problem, EvaluationError, _version = cyipopt.Problem, cyipopt.CyIpoptEvaluationError, cyipopt.IPOPT_VERSION
        logging.getLogger("cyipopt").setLevel(logging.WARNING)  # below that, it logs every callback
if _version is None:
    casadi_ipopt.library()  # loaded now, so that the limit on BLAS threads finds its BLAS


def version() -> tuple[int, ...]:
    """That of Ipopt itself."""
    return tuple(_version or casadi_ipopt.version())
