"""A formulation: the function that states a model, and what it declares about that model."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from wardrop.problem.features import Feature, check_features


@dataclass(frozen=True)
class Formulation:
    """`build(case, routing)` returns a Pyomo model of a case of the family `model`."""

    name: str
    build: Callable[..., Any]
    _: KW_ONLY
    model: str = "static"
    routing: Any = "paths"
    conditions: Literal["equilibrium", "own"] = "equilibrium"
    takes: Collection[Feature] = ()

    def __post_init__(self) -> None:
        check_features("takes", self.takes)
