"""How far the rounding of given flows may excuse them."""

from dataclasses import replace

from wardrop.certificates.certificate import Certificate, ratio

MOST_LOST = 0.02  # of the trips; numbers too coarse to account for more than the rest show no assignment


def charged_for_rounding(certificate: Certificate, lost: float, trips: float) -> Certificate:
    """Rounding may explain `lost` vehicles, but they can cancel a gap, so their share must meet the tolerance too."""
    share, failures = ratio(lost, trips), certificate.failures
    if certificate.feasible and not share <= MOST_LOST:
        failures = (
            f"The flows are out by {lost:.6g} of {trips:.6g} trips, which is too many to put down to rounding. "
            "If they are rounded, give more digits.",
        )
    return replace(certificate, failures=failures, residuals={**certificate.residuals, "lost_in_rounding": share})
