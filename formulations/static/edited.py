"""A restricted static model with a user's edit."""

from dataclasses import replace

from wardrop.core.static.flows import Flows
from wardrop.formulations.editing.changes import Original
from wardrop.formulations.editing.softening import softened
from wardrop.formulations.request import Request
from wardrop.formulations.static import blocks
from wardrop.formulations.static.restricted import Restricted


class Edited(Restricted):
    def __init__(self, start: Flows, formulation: str, penalty: float = 1.0) -> None:
        super().__init__(start, formulation, penalty)
        flows = [variable for mode in blocks.flow_variables(self.model, self.instance) for variable in mode]
        handles = {"flow": flows, "demand": list(self.model.demand.values())}
        self._original = Original(self.model, handles, not self.instance.has_cross_marginals)

    def solve(self, request: Request, distance: float, penalty: float) -> Flows:
        changes = self._original.edited_by(request.edit)
        with softened(self.model, changes.constraints, changes.sizes().tolist(), penalty * self._price):
            flows = super().solve(request, distance, penalty)
        values = {"flow": flows.arcs, "demand": flows.trips[self._elastic]}
        return replace(flows, edit=changes.evaluated(values, self._total, self._price))
