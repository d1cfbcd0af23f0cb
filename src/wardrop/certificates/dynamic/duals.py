"""Which duals of a dynamic model's added constraints the optimal flows leave open."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats
from wardrop.certificates.uniqueness import free_directions, not_unique, with_unit_rows
from wardrop.problem.dynamic.flows import DynamicFlows
from wardrop.problem.edit import Edit

_USED = 1e-8  # of the largest flow
_NUDGE = 1e-5  # of the largest slope: small enough that no unused link becomes the cheapest
_MOST = 500  # binding constraints, each of which takes two passes of the adjoint
_MOVED = 1e-3  # of a direction of length 1, in which the duals are free to change


def notes_on_duals(flows: DynamicFlows) -> list[str]:
    """The duals are not unique if some change of them leaves all the used links out of each node equally costly."""
    edit = flows.edit
    if edit is None or edit.failures or not np.isfinite(edit.slopes).all() or not len(rows := edit.binding):
        return []
    if len(rows) > _MOST:
        return [f"{len(rows):,} added constraints bind, which is too many to find out whether their duals are unique."]
    strongest = abs(edit.jacobian[rows]).max(axis=1).toarray().ravel()
    units = 1 / np.where(strongest > 0, strongest, 1.0)
    nudge = _NUDGE * (float(np.abs(edit.gradient).max()) or 1.0)
    columns = [
        (_spread(flows, edit, row, nudge * unit) - _spread(flows, edit, row, -nudge * unit)) / (2 * nudge)
        for row, unit in zip(rows, units, strict=True)
    ]
    on_added = sparse.csr_array((sparse.diags_array(units) @ edit.jacobian[rows]).T)[edit.added]
    equations = [sparse.csr_array(np.transpose(columns)), with_unit_rows(on_added[np.flatnonzero(edit.is_inside)])]
    directions = free_directions(sparse.csr_array(sparse.vstack(equations)))
    is_open = (np.abs(directions).max(axis=1, initial=0.0) > _MOVED) & ~edit.constraints.hidden[rows]
    if not is_open.any():
        return []
    names = [edit.constraints.names[row] for row in rows[is_open]]
    return [f"{not_unique('dual', names)}, so a change of the bound may do less than the value given says."]


def _spread(flows: DynamicFlows, edit: Edit, row: int, change: float) -> Floats:
    """With one multiplier changed, how far the price of each used edge lies from the mean of those out of its vertex."""
    multipliers = edit.multipliers.copy()
    multipliers[row] += change
    commodities, is_used = flows.commodities, flows.inflow > _USED * flows.size
    prices = np.where(is_used, replace(flows, edit=replace(edit, multipliers=multipliers)).prices.edges, 0.0)
    count = commodities.leaving(1.0 * is_used)[:, commodities.tail]
    return (prices - commodities.leaving(prices)[:, commodities.tail] / np.maximum(count, 1.0))[is_used & (count > 1)]
