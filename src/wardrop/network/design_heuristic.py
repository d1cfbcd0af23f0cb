"""A heuristic for network design, and all that it may ask of the problem."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, Protocol

import pandas as pd
from numpy.typing import ArrayLike

from wardrop.basics import checks
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.case import Problem
from wardrop.network.heuristic import check_parameters


class Trial(Protocol):
    """A design with its user equilibrium, from `DesignSpace.evaluate`.

    Where it has no equilibrium, `objective` and `constraints` are infinite.

    Attributes:
        values: The value of each decision.
        objective: The planner's objective at the equilibrium.
        constraints: The amount by which each finite side of each constraint is broken, the budget first. It is 0 or
            less where that side holds.
        feasible: Whether the design has an equilibrium and meets the constraints.
        rank: A key by which the better design is the smaller: feasible ones by their objective, and after them the
            others by their largest relative violation.
    """

    values: Floats
    objective: float
    constraints: Floats
    feasible: bool
    rank: tuple[bool, float, float]

    @property
    def links(self) -> pd.DataFrame:
        """The equilibrium's table of links, as a Solution has it."""

    def gradient(self) -> Floats:
        """The derivative of the objective by each decision, as the equilibrium follows. At a kink it is one side's."""

    def jacobian(self) -> Floats:
        """The derivative of each of the `constraints` by each decision, with a row for each constraint."""


class DesignSpace(Protocol):
    """The designs to choose from. A design is a vector with an entry for each row of the table `decisions`.

    Attributes:
        problem: The case, as it is before any decision.
        decisions: The table of decisions.
        keys: The name of each entry, as in `model.decision`.
        lower: Each decision's lower bound.
        upper: Each decision's upper bound.
        present: Each decision's value in the case as it is.
        start: The present values, as far as the bounds allow.
        scale: The width between the bounds, or a typical value where there is no upper bound.
        budget: The most that the investment may be, or None.
    """

    problem: Problem
    decisions: pd.DataFrame
    keys: list[Any]
    lower: Floats
    upper: Floats
    present: Floats
    start: Floats
    scale: Floats
    budget: float | None

    def evaluate(self, values: ArrayLike) -> Trial:
        """Solve the equilibrium of this design. At the time limit or on Ctrl-C, this call ends the heuristic."""

    def investment(self, values: ArrayLike) -> float:
        """What this design costs. No equilibrium is solved."""


@dataclass(frozen=True, eq=False)
class DesignHeuristic:
    """A network design algorithm of your own, which `design` and `compare` take as a method.

    Attributes:
        name: What results and messages call it.
        solve: A function of a `DesignSpace` that yields a design at the start and after each iteration, or returns one.
            A design is a vector or a `Trial`. If it gives up, it returns a text that says why. Its keyword-only
            parameters are its options. After the space it may ask by name for a seeded `rng`, and for `stopped`, a
            function that tells whether time is up.
        iterations: The default limit on its iterations, which is also an option. With None, it has neither.
        keeps: Whether the result is the "best" design that it yielded or the "last", unless it returns one.
        warm_start: Its options as a warm start of the exact method.
    """

    name: str
    solve: Callable[..., object]
    _: KW_ONLY
    iterations: int | None = 1000
    keeps: Literal["best", "last"] = "best"
    warm_start: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        checks.text("The heuristic's name", self.name)
        if not callable(self.solve):
            raise InputError(f"solve is a {type(self.solve).__name__}. Give a function of the design space.")
        if self.iterations is not None:
            checks.whole("iterations", self.iterations)
        checks.one_of("best", "last")("keeps", self.keeps)
        if not isinstance(self.warm_start, Mapping):
            raise InputError(f'warm_start is {self.warm_start!r}. Give options, such as {{"iterations": 50}}.')
        check_parameters(self.name, self.solve, "the design space", ("rng", "stopped"))
