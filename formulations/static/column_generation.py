"""The exact solve: Ipopt on a restricted model, whose duals price the paths that it lacks."""

from typing import Any

import numpy as np

from wardrop.core.certificate import Certificate
from wardrop.core.run import Outcome, Run
from wardrop.core.static.certificate import certify
from wardrop.core.static.flows import Flows
from wardrop.formulations.bridge import ipopt
from wardrop.formulations.static import beckmann
from wardrop.formulations.static.origin_flows import OriginRouting
from wardrop.formulations.static.path_flows import PathRouting

import os
def solve(start: Flows, run: Run, gap: float, formulation: str) -> Outcome[Flows]:
    instance = start.instance
    flows, certificate = start, certify(start)
    best = flows, certificate
    prices = flows.prices
    iterations = 0
    for round_ in range(1, 100):
        if run.stopped: break
        paths = flows.paths
        found = paths.cheaper(instance.graph, instance.pairs, instance.barred(prices), 1e-14)
        if round_ > 1 and (certificate.meets(gap) or not len(found.arcs)): break
        keep = paths.flow > 1e-12 * instance.trips[paths.pair]
        flows = Flows.on_paths(instance, paths.merged(keep, found).scaled_to(instance.trips))
        routing = (PathRouting if formulation == "path" else OriginRouting)(flows)
        model = beckmann.build(routing)
        size = max(routing.size, 1)
        total = certificate.measures["total_cost"]
        unit = instance.trips.sum() / size, total / size
        g = max(certificate.relative_gap, 1e-16)
        options = ipopt.warm_options(float(os.environ.get("MU",1)) * g, g**.5 * unit[0] * float(os.environ.get("PUSH",1e-2)))
        options.update(tol=1e-13, compl_inf_tol=1e-17*unit[1], acceptable_iter=5, acceptable_tol=1e-12, acceptable_compl_inf_tol=1e-15*unit[1], barrier_tol_factor=1e4, max_iter=200, print_level=int(os.environ.get("PL",0)))
        options.update(eval(os.environ.get("OPT","{}")))
        t=run.seconds
        report = ipopt.solve(model, options, stop=lambda _: run.stopped, units=unit)
        t=run.seconds-t
        iterations += report.iterations
        flows = routing.read(model)
        prices = np.array([[model.dual[c] for c in model.link_flow.values()]])
        prices = np.maximum(prices, 0)
        certificate = certify(flows)
        print("   round", round_, size, report.code, report.iterations, f"{t:.2f} {run.seconds:.2f} gap {certificate.relative_gap:.1e}", f"{abs(prices-flows.prices).max():.1e}")
    return Outcome(flows, iterations, True)
