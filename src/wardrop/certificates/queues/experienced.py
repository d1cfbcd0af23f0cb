"""The certificate under experienced route choice: every used route has the least time of its pair and departure step."""

import numpy as np

from wardrop.certificates.certificate import RESIDUAL_TOLERANCE, Certificate, ratio
from wardrop.problem.queues.route_flows import RouteFlows


def certify(flows: RouteFlows) -> Certificate:
    instance, failures = flows.instance, []
    demand, carried = instance.entering.T, flows.pair_flows()
    error = np.abs(carried - demand) / np.maximum(demand.max(axis=1, keepdims=True), np.finfo(float).tiny)
    if not error.max() <= RESIDUAL_TOLERANCE:
        pair, step = np.unravel_index(error.argmax(), error.shape)
        failures.append(
            f"In step {step + 1}, the routes of {instance.name_pair(pair)} carry {carried[pair, step]:.10g} of its "
            f"{demand[pair, step]:.10g} trips."
        )
    if (flows.flow < 0).any():
        failures.append("A route has a negative flow.")
    is_used = flows.flow > 0
    total = float(flows.flow[is_used] @ flows.route_times[is_used])
    least = float(flows.flow[is_used] @ flows.least_times[flows.routes.pair][is_used])
    return Certificate(total, ratio(total - least, total), None, True, tuple(failures), {}, flows.sharp_measures())
