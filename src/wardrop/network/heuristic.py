"""A heuristic: the function that runs it, and what it declares."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from wardrop.basics.run import Outcome


@dataclass(frozen=True)
class Heuristic:
    """`solve` runs it on a case of one of the families `models`. Its keyword-only parameters are its options."""

    name: str
    solve: Callable[..., Outcome[Any]]
    _: KW_ONLY
    models: tuple[str, ...] = ("static",)
    unfit: Callable[[Any], str | None] | None = None
    warm_start: Callable[..., Outcome[Any]] | None = None
