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
    """`solve(network)` yields its flows at the start and after each iteration, and wardrop stops it when it is time.

    It yields a vector of flows, a tuple of the arguments of `Network.relative_gap`, or `PathFlows`. It returns nothing or
    its last flows if its own rule is met, and a text that says why if it gives up. Its keyword-only parameters are its
    options. After `network` it may ask by name for the `gap` to reach, a seeded `rng`, a `start` as `PathFlows`, and
    `stopped`, a function that tells within a long iteration whether time is up.

    `takes` lists the features of a case that it handles, and any other case is refused. They are "modes",
    "no-potential", "turns", "limits", "elastic-demand", "system-optimum" and "logit". A case without one of `needs` is
    refused too, and so is one for which `unfit(network)` gives a reason, such as "takes at most 100 pairs".

    `gap` and `iterations` are the defaults at which it is stopped. `iterations` is also an option, unless it is None.
    The first flows count as iteration `counts_from`. `keeps` says whether the result is the "best" flows or the "last".
    As a warm start it has at most 200 iterations. `warm_start` gives another gap or other options for that, or is a
    function of the network and the exact solve's gap that returns them. `models` are the families that it solves.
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
    """Refuse an option unless it is a finite number of this kind. A whole number asks for one at least as large."""
    if isinstance(kind, int):
        checks.whole(name, value, kind)
    elif checks.one_of("positive", "nonnegative")("kind", kind) == "positive":
        checks.positive(name, value)
    else:
        checks.amount(name, value)
