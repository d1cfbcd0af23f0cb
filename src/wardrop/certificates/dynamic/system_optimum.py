"""The certificate of the dynamic system optimum: a replay of its shares, first-order conditions, and a lower bound."""

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.dynamic.bound import lower_bound
from wardrop.certificates.dynamic.conservation import Checks, choice_gap, worst_choice
from wardrop.certificates.dynamic.equilibrium import equilibrium_gaps
from wardrop.problem.dynamic.flows import DynamicFlows

_GRIDLOCK = 0.5  # of a link's greatest outflow


def certify(flows: DynamicFlows, rounding: float = 0.0) -> Certificate:
    instance, checks = flows.instance, Checks(flows, rounding)
    replayed = instance.replay(flows.shares)
    errors = np.maximum(np.abs(replayed.vehicles - flows.vehicles), np.abs(replayed.outflow - flows.outflow))
    checks.add("replay", errors, "A simulation of these shares gives other flows on link", 10 * instance.clock.steps)
    if checks.failures and _fits_plain_storage(flows):
        checks.failures.append(
            "These flows fit links that store capacity × free-flow time, as release 0.1.0 took them to. To judge them on "
            "such links, give the case that column storage."
        )
    checks.residuals["pair_gap"] = worst_choice(flows, rounding)
    x = np.maximum(flows.totals.vehicles, 0.0)
    is_jammed = (x > instance.peak) & (instance.leaving(x)[0] < _GRIDLOCK * instance.leaving(instance.peak)[0])
    jammed = [instance.name_link(link) for link in np.flatnonzero(is_jammed.any(axis=0))]
    bound = lower_bound(instance, flows.bound_prices)
    return checks.certificate(choice_gap(flows), bound, gridlocked_links=jammed, **equilibrium_gaps(flows))


def _fits_plain_storage(flows: DynamicFlows) -> bool:
    """Whether the outflows are those of a storage of capacity × free-flow time, and not those of the case."""
    instance, x = flows.instance, np.maximum(flows.totals.vehicles[:-1], 0.0)

    def fits(room: Floats | float) -> bool:
        return np.allclose(instance.leaving(room * x)[0] / room, flows.totals.outflow[1:], rtol=1e-8, atol=1e-9)

    return fits(instance.room) and not fits(1.0)
