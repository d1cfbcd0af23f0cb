"""The link flows that another equilibrium could have otherwise. The most likely routes take them as they are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.errors import some
from wardrop.basics.frozen import Flags, Floats
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.static.potential import weight_matrix
from wardrop.routes.likely import TIED, likely_routes
from wardrop.routes.merges import merges_of
from wardrop.sensitivity.echelon import echelon

_SAME_SUM = 1e-6  # of the sum along two alternative segments: no smaller difference between them matters


def loose_flows(flows: StaticFlows, differing_in: Sequence[Floats] | None = None) -> Flags:
    """As [mode, arc], the flows that can move between tied routes without changing any cost or queue.

    With `differing_in`, only those on alternative segments whose sums differ in one of these arrays by [mode, arc].
    """
    instance, none = flows.instance, np.zeros(flows.arcs.shape, dtype=bool)
    rises = instance.rises_at(flows.arcs)
    if instance.dispersion or (not instance.has_modes and rises.all()):
        return none
    cycles = _tied_cycles(flows)
    matters = ~none if differing_in is None else _on_unequal_segments(cycles, differing_in).reshape(instance.shape)
    if not cycles.nnz or not matters.any():
        return none
    weights = np.array([*(instance.weights * rises[:, None]), np.outer(instance.modes.pce, flows.queues > 0)])
    changes = sparse.csr_array(weight_matrix(weights) @ cycles)
    both, held = sparse.csc_array(sparse.vstack((changes, cycles))), changes.shape[0]
    basis, _ = echelon(both, both[:, :0], 1.0 * (np.arange(both.shape[0]) < held))
    is_free = abs(basis[:held]).sum(axis=0) == 0
    return np.asarray(abs(basis[held:]) @ is_free > 0).reshape(instance.shape) & matters


def loose_flow_warnings(flows: StaticFlows, is_loose: Flags, consequence: str) -> list[str]:
    instance, arcs = flows.instance, np.flatnonzero(is_loose.any(axis=0))
    if not len(arcs):
        return []
    whose = "Each mode's flow" if instance.has_modes else "The flow"
    return [
        f"{whose} need not be unique on link {some(map(instance.name_arc, arcs), len(arcs), 3)}, where tied routes can "
        f"swap flow at no cost. {consequence}"
    ]


def _tied_cycles(flows: StaticFlows) -> Any:
    """A sparse column over mode × arc for each pair of alternative segments that tie, whether they are used or not."""
    modes, arcs = flows.arcs.shape
    blocks = []
    for mode in range(modes):
        routes = replace(likely_routes(flows, mode), is_used=np.ones(arcs, dtype=bool), tolerance=TIED)
        blocks.append(merges_of(routes.loaded(), arcs).cycles.T if routes.origins else sparse.csc_array((arcs, 0)))
    return sparse.csc_array(sparse.block_diag(blocks))


def _on_unequal_segments(cycles: Any, arrays: Sequence[Floats]) -> Flags:
    is_unequal = np.zeros(cycles.shape[1], dtype=bool)
    for values in map(np.ravel, arrays):
        is_unequal |= np.abs(values @ cycles) > _SAME_SUM * (np.abs(values) @ abs(cycles))
    return np.asarray(abs(cycles) @ is_unequal > 0)
