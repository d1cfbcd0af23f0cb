"""The cases that logit route choice does not take, each with its remedy."""

import math
from collections.abc import Callable, Collection

from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Floats
from wardrop.problem.features import IN_WORDS, Feature
from wardrop.problem.logit.choice import Logit

_NOT_COMBINED: tuple[Feature, ...] = ("limits", "elastic-demand", "system-optimum")


def check_combination(features: Collection[Feature]) -> None:
    for feature in _NOT_COMBINED:
        if "logit" in features and feature in features:
            raise InputError(f"Logit route choice cannot be combined with {IN_WORDS[feature]}. Leave one of them out.")


def check_finite(logit: Logit, free_flow: Floats, name_arc: Callable[[int], str]) -> None:
    """Refuse a θ at which travellers would go round the loops of the empty network for ever."""
    if logit.routes == "efficient":
        return
    if len(loop := logit.free_loop(free_flow)):
        raise InputError(
            f"It costs nothing to go round the links {some(map(name_arc, loop), len(loop))}, so the sum over all routes "
            "is infinite whatever logit is. Use --routes efficient, or give those links a cost."
        )
    if (theta := logit.working_theta(free_flow)) != logit.theta:
        larger = f"--logit {theta:g} or more, or " if math.isfinite(theta) else ""
        raise InputError(
            f"logit is {logit.theta:g}, which is too small for all routes: at free flow, the sum of exp(−θ cost) over "
            f"the routes with loops is infinite. Use {larger}--routes efficient."
        )
