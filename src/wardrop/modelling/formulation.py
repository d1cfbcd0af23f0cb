"""A formulation: the function that states a model, and what it declares about that model."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import pandas as pd

from wardrop.basics.checks import one_of, text
from wardrop.basics.errors import InputError
from wardrop.modelling.case import StaticCase
from wardrop.problem.features import Feature, check_features
from wardrop.problem.settings import FAMILY_NAMES


@dataclass(frozen=True, eq=False)
class Formulation:
    """`build(case, routing)` returns a Pyomo model. `solve`, `compare` and `sweep` take this wherever they take ours.

    `routing` is how trips become link flows: "paths" that are generated as they are needed, flows by "origins", a table
    of your own paths or a function of the case that returns one, or None if `build` states that itself.

    `conditions` is "equilibrium" if the model's optimum is the case's equilibrium or system optimum, which our certificate
    then checks. With "own", the result is certified by the optimality conditions of the model itself.

    `takes` lists the features of a case that the model states, and any other case is refused. They are "modes",
    "no-potential", "turns", "limits", "elastic-demand", "system-optimum" and "logit". A case without one of `needs` is
    refused too.

    `form` is "program" for one objective to minimise, "complementarity" for a sum of products whose minimum is zero, or
    "diagonalisation" for an objective indexed by mode, which is minimised for each mode in turn. `model` is the family.
    A dynamic one declares only that and its `conditions`.
    """

    name: str
    build: Callable[..., Any]
    _: KW_ONLY
    routing: Literal["paths", "origins"] | pd.DataFrame | Callable[[StaticCase], pd.DataFrame] | None = "paths"
    conditions: Literal["equilibrium", "own"] = "equilibrium"
    takes: Collection[Feature] = ()
    needs: Collection[Feature] = ()
    form: Literal["program", "complementarity", "diagonalisation"] = "program"
    model: str = "static"

    def __post_init__(self) -> None:
        text("The formulation's name", self.name)
        if not callable(self.build):
            raise InputError(f"build is a {type(self.build).__name__}. Give a function of the case and the routing.")
        is_given = isinstance(self.routing, pd.DataFrame) or callable(self.routing)
        if not is_given and self.routing not in ("paths", "origins", None):
            raise InputError(f'routing is {self.routing!r}. Give "paths", "origins", a table of paths, or None.')
        one_of("equilibrium", "own")("conditions", self.conditions)
        one_of("program", "complementarity", "diagonalisation")("form", self.form)
        one_of(*FAMILY_NAMES)("model", self.model)
        check_features("takes", self.takes)
        check_features("needs", self.needs)
        if self.form != "program" and (is_given or self.routing != "paths" or self.conditions == "own"):
            raise InputError(f'form="{self.form}" is for an equilibrium on generated paths. Leave out the form.')
