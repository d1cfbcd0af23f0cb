"""What a case may have beyond one mode with fixed trips. Formulations and heuristics declare which of it they take."""

from collections.abc import Collection
from typing import Literal

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError

Feature = Literal["modes", "no-potential", "turns", "limits", "elastic-demand", "system-optimum", "logit"]

IN_WORDS: dict[Feature, str] = {
    "modes": "several modes",
    "no-potential": "costs that have no potential (no objective has them as its gradient)",
    "turns": "turns",
    "limits": "link limits",
    "elastic-demand": "elastic demand",
    "system-optimum": "the system optimum",
    "logit": "logit route choice",
}


def check_features(field: str, features: Collection[Feature]) -> None:
    if isinstance(features, str) or not isinstance(features, Collection):
        raise InputError(f"{field} is {features!r}. Give a set of features, such as {{'turns', 'limits'}}.")
    for feature in features:
        if feature not in IN_WORDS:
            raise unknown("feature", feature, IN_WORDS)
