"""What the exact solve of any family of models is asked to do."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from wardrop.basics.run import Run
from wardrop.modelling.formulation import Formulation
from wardrop.solvers.solver import Solver


@dataclass(frozen=True)
class Request:
    """`edit` changes each model as it is built. `built` is a complete model that the user holds, and may have changed."""

    run: Run
    gap: float
    formulation: Formulation
    solver: Solver
    edit: Callable[[Any], object] | None = None
    built: Any = None

    @property
    def is_edited(self) -> bool:
        return self.edit is not None or self.built is not None
