"""The certificate of a model by its own optimality conditions, those of Karush, Kuhn and Tucker."""

from collections.abc import Mapping
from typing import Any

from wardrop.certificates.certificate import Certificate, ratio
from wardrop.problem.edit import TOLERANCE, Edit


def certify_whole(conditions: Edit, measures: Mapping[str, Any]) -> Certificate:
    """`conditions` holds the whole model, as if all of it were an edit of an empty one.

    The gap is what the slacks that have a price are worth, as a share of the objective's terms.
    """
    residuals = {name.removeprefix("edit_"): value for name, value in conditions.residuals.items()}
    has_bound = conditions.is_convex and conditions.minimises and residuals["stationarity"] <= TOLERANCE
    return Certificate(
        objective=conditions.objective,
        relative_gap=ratio(conditions.slack_value, conditions.total),
        lower_bound=conditions.objective - conditions.slack_value if has_bound else None,
        is_global=conditions.is_convex,
        failures=conditions.failures,
        residuals=residuals,
        measures=measures,
    )
