"""The link flows that another equilibrium could have otherwise. The most likely routes take them as they are."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Flags
from wardrop.problem.static.flows import StaticFlows
from wardrop.routes.likely import TIED, likely_routes
from wardrop.routes.merges import merges_of
from wardrop.sensitivity.echelon import echelon


def loose_flows(flows: StaticFlows) -> Flags:
    """As [mode, arc], the flows that can move between tied routes without changing any cost or queue."""
    instance, (modes, arcs) = flows.instance, flows.arcs.shape
    rises = instance.rises_at(flows.arcs)
    if instance.dispersion or (modes == 1 and rises.all()):
        return np.zeros(instance.shape, dtype=bool)
    every_arc = np.ones(arcs, dtype=bool)
    tied = (replace(likely_routes(flows, mode), is_used=every_arc, tolerance=TIED) for mode in range(modes))
    cycles = sparse.block_diag(
        [
            merges_of(routes.loaded(), arcs).cycles.T if routes.origins else sparse.csc_array((arcs, 0))
            for routes in tied
        ]
    )
    if not cycles.nnz:
        return np.zeros(instance.shape, dtype=bool)
    weights = [*(instance.weights * rises[:, None]), np.outer(instance.modes.pce, flows.queues > 0)]
    changes = sparse.csr_array(sparse.block_array([list(map(sparse.diags_array, row)) for row in weights]) @ cycles)
    both, held = sparse.csc_array(sparse.vstack((changes, cycles))), changes.shape[0]
    basis, _ = echelon(both, both[:, :0], 1.0 * (np.arange(both.shape[0]) < held))
    is_free = abs(basis[:held]).sum(axis=0) == 0
    return np.asarray(abs(basis[held:]) @ is_free > 0).reshape(instance.shape)
