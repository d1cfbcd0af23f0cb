"""What every routing does, and the handle by which a formulation holds it."""

from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.graph.paths import Paths
from wardrop.modelling.case import StaticCase
from wardrop.problem.static.flows import StaticFlows

Loads = list[list[Any]]  # [mode][arc]: the Pyomo expression of the flow that the routing puts there


class Routes(ABC):
    """The variables and conservation equations of one routing, around the flows at which a solve starts."""

    def __init__(self, case: StaticCase, start: StaticFlows) -> None:
        self.case, self.start, self.instance = case, start, start.instance

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of its variables."""

    @abstractmethod
    def add_to(self, model: Any, trips: list[Any]) -> Loads:
        """Add the variables and `conservation`. Each pair's `trips` are a number or a variable."""

    @abstractmethod
    def variables(self, model: Any) -> Any:
        """The Pyomo component that holds its variables."""

    @abstractmethod
    def starting_values(self) -> Floats:
        """Of those variables, in their order."""

    @abstractmethod
    def read(self, model: Any, trips: Floats) -> Paths:
        """The paths that the model's values stand for, carrying exactly these trips."""

    def table(self) -> pd.DataFrame:
        raise InputError("This routing has no fixed paths. Give the Formulation a table of them, as routing=.")


class Routing:
    """How trips become link flows. A formulation is given one, and passes it on to `add_link_flows`."""

    def __init__(self, routes: Routes | None) -> None:
        self._routes = routes

    @property
    def paths(self) -> pd.DataFrame:
        """The paths that the formulation was given, by the ids of `model.path_flow`.

        `pair` is the key of the path's O-D pair in `case.pairs`, and `links` a tuple of its links.
        """
        if self._routes is None:
            raise InputError("This formulation has routing=None, and so no paths. Give it a table of them instead.")
        return self._routes.table()
