"""What a user's edit adds to the flows of a model, as plain numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from wardrop.core.certificate import RESIDUAL_TOLERANCE, Certificate
from wardrop.core.frozen import Floats


@dataclass(frozen=True, eq=False)
class Edit:
    """The edited objective and constraints, evaluated afresh at the flows.

    `prices` holds the slopes of the Lagrangian by each kind of the model's own variables. `slack_value` is what the
    multipliers times the constraints' slacks add up to. `breach` is the same for what the constraints are broken by,
    less all that the user's own variables could take off it, and `breach_prices` holds its slopes.
    """

    objective: float
    prices: Mapping[str, Floats]
    residuals: Mapping[str, float]
    failures: tuple[str, ...]
    slack_value: float
    is_convex: bool
    breach: float
    breach_prices: Mapping[str, Floats]
    minimises: bool
    tables: Mapping[str, pd.DataFrame]

    def applied_to(self, certificate: Certificate) -> Certificate:
        """A certificate that was worked out at these prices, with the edit's objective and conditions."""
        bound = None
        stationary = self.residuals["edit_stationarity"] <= RESIDUAL_TOLERANCE
        if self.is_convex and self.minimises and stationary and certificate.lower_bound is not None:
            bound = self.objective - (certificate.objective - certificate.lower_bound) - self.slack_value
        return replace(
            certificate,
            objective=self.objective,
            lower_bound=bound,
            is_global=self.is_convex,
            failures=certificate.failures + self.failures,
            residuals={**certificate.residuals, **self.residuals},
        )
