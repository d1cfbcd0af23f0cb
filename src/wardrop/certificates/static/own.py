"""The certificate of static flows by their formulation's own conditions."""

from dataclasses import replace

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.certificates.certificate import Certificate, ratio
from wardrop.certificates.own import certify_whole
from wardrop.problem.static.own_flows import OwnFlows


def certify_own(flows: OwnFlows) -> Certificate:
    """On generated paths, the conditions must also hold for every path that the model lacks."""
    measures = {
        "total_cost": exact_sum(flows.arcs * flows.costs),
        **flows.totals(),
        "assigned_trips": float(flows.trips.sum()),
        **flows.instance.unassigned,
    }
    certificate = certify_whole(flows.conditions, measures)
    if flows.duals is None or flows.paths is None:
        return certificate
    if len(flows.paying_cycle):
        return replace(certificate, relative_gap=np.inf, lower_bound=None)
    saving = np.maximum(flows.least_known - flows.missing.cost, 0.0)
    # A link's dual is the sum of the objective's slope and the constraints' pulls, so it is no finer than these are.
    sizes = np.maximum(np.abs(flows.duals), flows.own_prices)
    cost = flows.paths.least(flows.paths.costs(flows.instance.pairs.mode, sizes))
    missed, bound = float(flows.trips @ saving), certificate.lower_bound
    return replace(
        certificate,
        relative_gap=certificate.relative_gap + ratio(missed, flows.conditions.total),
        lower_bound=None if bound is None or (missed > 0 and flows.served is not None) else bound - missed,
        residuals={**certificate.residuals, "pair_gap": max(map(ratio, saving.tolist(), cost.tolist()))},
    )
