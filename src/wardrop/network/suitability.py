"""Whether a heuristic can take a problem, and in what form it is given it."""

from typing import Any

from wardrop.basics.blame import blaming, is_ours
from wardrop.case import Problem
from wardrop.network.heuristic import Heuristic
from wardrop.network.network import Network
from wardrop.problem.features import IN_WORDS
from wardrop.problem.static.instance import StaticInstance


def case_of(problem: Problem) -> Any:
    """What a heuristic is called with."""
    return Network(problem) if problem._instance.family == "static" else problem._instance


def why_unfit(heuristic: Heuristic, problem: Problem) -> str | None:
    """Why the heuristic cannot take this problem, as the rest of a sentence that begins with its name."""
    family = problem._instance.family
    if family not in heuristic.models:
        return f"is for the model {' or '.join(heuristic.models)}, and this case is {family}"
    if isinstance(problem._instance, StaticInstance) and (reason := _unfit_features(heuristic, problem._instance)):
        return reason
    if heuristic.unfit is None:
        return None
    with blaming(heuristic.unfit, f"The heuristic {heuristic.name}"):
        return heuristic.unfit(case_of(problem))


def _unfit_features(heuristic: Heuristic, instance: StaticInstance) -> str | None:
    features = instance.features
    for feature in heuristic.needs:
        if feature not in features:
            return f"needs {IN_WORDS[feature]}, which this case lacks"
    not_taken = [feature for feature in IN_WORDS if feature not in (*heuristic.takes, *heuristic.needs)]
    if "logit" in not_taken and "logit" not in features:
        not_taken.remove("logit")
    refused = [feature for feature in not_taken if feature in features]
    if "modes" in refused and "no-potential" in refused and is_ours(heuristic.solve):
        refused.remove("no-potential")
    if not refused:
        return None
    if is_ours(heuristic.solve) and len(not_taken) == 2 and "logit" not in not_taken:
        return "takes neither " + " nor ".join(IN_WORDS[feature] for feature in not_taken)
    reason = f"does not take {' or '.join(IN_WORDS[feature] for feature in refused)}, which this case has"
    if is_ours(heuristic.solve):
        return reason
    return reason + ". If it does, add " + " and ".join(f'"{feature}"' for feature in refused) + " to its `takes`"
