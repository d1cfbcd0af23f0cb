"""The certificate of an edited model."""

from dataclasses import replace

from wardrop.certificates.certificate import Certificate
from wardrop.problem.edit import TOLERANCE, Edit


def with_edit(certificate: Certificate, edit: Edit) -> Certificate:
    """A certificate that was worked out at the edit's prices, with the edit's objective and conditions."""
    bound = None
    stationary = edit.residuals["edit_stationarity"] <= TOLERANCE
    if edit.is_convex and edit.minimises and stationary and certificate.lower_bound is not None:
        bound = edit.objective - (certificate.objective - certificate.lower_bound) - edit.slack_value
    return replace(
        certificate,
        objective=edit.objective,
        lower_bound=bound,
        is_global=edit.is_convex,
        failures=certificate.failures + edit.failures,
        residuals={**certificate.residuals, **edit.residuals},
    )
