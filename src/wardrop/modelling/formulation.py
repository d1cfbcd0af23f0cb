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
    """A model of your own. `solve`, `compare` and `sweep` take it wherever they take the name of one of ours.

    Attributes:
        name: What results and messages call it.
        build: A function `build(case, routing)` that returns a Pyomo `ConcreteModel`. A static one is given a
            `StaticCase` and a `Routing`.
        routing: How trips become link flows: by "paths" that are generated as they are needed, by flows from "origins",
            by a table of your own paths or a function of the case that returns one, or None if `build` states that
            itself.
        conditions: "equilibrium" if the model's optimum is the case's user equilibrium or system optimum, which our
            certificate then checks. With "own", the result is certified by the optimality conditions of the model
            itself.
        takes: The features of a case that the model states. A case with any other is refused. They are "modes",
            "no-potential" (costs that have no convex objective, such as asymmetric ones), "turns", "limits",
            "elastic-demand", "system-optimum" and "logit".
        needs: The features without which a case is refused.
        form: "program" for one objective to minimise, "complementarity" for a sum of products whose minimum is zero, or
            "diagonalisation" for an objective indexed by mode, which is minimised for each mode in turn.
        model: The family of models, as in `solve(model=...)`. A dynamic formulation declares only this and its
            `conditions`.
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
