"""A heuristic: the function that runs it, and what it declares."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from wardrop.basics import checks
from wardrop.basics.blame import place_of
from wardrop.basics.errors import InputError
from wardrop.problem.features import Feature, check_features
from wardrop.problem.settings import FAMILY_NAMES

_ON_REQUEST = ("gap", "rng", "start", "stopped")
_DYNAMIC_ONLY = ("run",)  # the dynamic heuristics keep their own history in it


@dataclass(frozen=True, eq=False)
class Heuristic:
    """An assignment algorithm of your own. wardrop measures its gap, keeps its history, and stops it when it is time.

    Attributes:
        name: What results and messages call it.
        solve: A function of a `Network` that yields its flows at the start and after each iteration, as a vector, as a
            tuple of the arguments of `Network.relative_gap`, or as `PathFlows`. It returns nothing or its last flows if
            its own stopping rule is met, and a text that says why if it gives up. Its keyword-only parameters are its
            options. After the network it may ask by name for the `gap` to reach, a seeded `rng`, a `start` as
            `PathFlows`, and `stopped`, a function that tells within a long iteration whether time is up.
        takes: The features of a case that it handles. A case with any other is refused. They are "modes",
            "no-potential" (costs that have no convex objective, such as asymmetric ones), "turns", "limits",
            "elastic-demand", "system-optimum" and "logit".
        needs: The features without which a case is refused.
        unfit: A function of the network that returns None, or a reason to refuse the case, such as "takes at most 100
            O-D pairs".
        gap: The relative gap at which it is stopped by default.
        iterations: The default limit on its iterations, which is also an option. With None, it has neither.
        counts_from: The number of the iteration that its first flows count as.
        keeps: Whether the result is the "best" flows that it yielded, or the "last".
        warm_start: Another gap or other options for its use as a warm start, where it has at most 200 iterations by
            default. It may be a function of the network and the exact solve's gap that returns them.
        models: The families of models that it solves, as in `solve(model=...)`.
    """

    name: str
    solve: Callable[..., object]
    _: KW_ONLY
    takes: Collection[Feature] = ()
    needs: Collection[Feature] = ()
    unfit: Callable[[Any], str | None] | None = None
    gap: float = 1e-4
    iterations: int | None = 1000
    counts_from: int = 0
    keeps: Literal["best", "last"] = "best"
    warm_start: Mapping[str, object] | Callable[[Any, float], Mapping[str, object]] = field(default_factory=dict)
    models: tuple[str, ...] = ("static",)

    def __post_init__(self) -> None:
        checks.text("The heuristic's name", self.name)
        if not callable(self.solve):
            raise InputError(f"solve is a {type(self.solve).__name__}. Give a function of the network.")
        check_features("takes", self.takes)
        check_features("needs", self.needs)
        checks.amount("gap", self.gap)
        if self.iterations is not None:
            checks.whole("iterations", self.iterations)
        checks.whole("counts_from", self.counts_from, 0)
        checks.one_of("best", "last")("keeps", self.keeps)
        if self.unfit is not None and not callable(self.unfit):
            raise InputError(f"unfit is {self.unfit!r}. Give a function of the network.")
        if not (isinstance(self.warm_start, Mapping) or callable(self.warm_start)):
            raise InputError(f'warm_start is {self.warm_start!r}. Give options, such as {{"iterations": 50}}.')
        if isinstance(self.models, str):
            raise InputError(f"models is {self.models!r}. Give a tuple, such as ('static',).")
        for model in self.models:
            checks.one_of(*FAMILY_NAMES)("model", model)
        known = _ON_REQUEST if "static" in self.models else _ON_REQUEST + _DYNAMIC_ONLY
        check_parameters(self.name, self.solve, "the network", known)


def positional_names(solve: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(solve).parameters.values()
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]


def option_names(solve: Callable[..., object]) -> list[str]:
    return [p.name for p in inspect.signature(solve).parameters.values() if p.kind is p.KEYWORD_ONLY]


def check_parameters(name: str, solve: Callable[..., object], first: str, on_request: Collection[str]) -> None:
    subject, names = f"{place_of(solve)}: The heuristic {name}", positional_names(solve)
    if not names:
        raise InputError(f"{subject} has no parameter. Make {first} its first.")
    for parameter in names[1:]:
        if parameter not in on_request:
            raise InputError(
                f"{subject} has the parameter '{parameter}', which is none of {', '.join(on_request)}. "
                "Put a * before it to make it an option."
            )


def check_option(name: str, value: object, kind: Literal["positive", "nonnegative"] | int) -> None:
    """Check the value of a heuristic's option, and refuse a bad one with the same message as ours do.

    Args:
        name: The option's name.
        value: What the user gave.
        kind: "positive" or "nonnegative" asks for such a finite number. A whole number asks for a whole number that is
            at least as large.

    Raises:
        InputError: If the value is not of that kind.
    """
    if isinstance(kind, int):
        checks.whole(name, value, kind)
    elif checks.one_of("positive", "nonnegative")("kind", kind) == "positive":
        checks.positive(name, value)
    else:
        checks.amount(name, value)
