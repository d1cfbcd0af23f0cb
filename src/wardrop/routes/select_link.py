"""Select-link analysis: the pairs that use some links, and where else their traffic goes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import counted, some
from wardrop.basics.frozen import Floats
from wardrop.basics.run import log
from wardrop.problem.static.flows import link_table
from wardrop.routes.dual import REPRODUCED
from wardrop.routes.likely import doubts
from wardrop.routes.loose_flows import loose_flow_warnings, loose_flows
from wardrop.routes.selection import chosen_links, traced

# A route that must be empty keeps a trace of flow. It is no flow if it is this small beside the busiest link's, and also
# beside all the trips of its pair, or all the flow of its link.
_TRACE_OF_BUSIEST, _TRACE_OF_OWN = 1e-10, 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class SelectLink:
    """The trips that use some links, as `Solution.select_link` returns them.

    Attributes:
        ids: The ids of the selected links.
        match: Whether a trip must use "any" or "all" of them.
        flow: The number of such trips.
        residual: The most by which the route flows miss a link's flow, in vehicles.
        disproportion: The most by which an origin's split between two alternative segments differs from that of all
            origins, in vehicles. It is None under logit route choice.
        warnings: Any reasons to doubt the result.
    """

    ids: tuple[Any, ...]
    match: str
    flow: float
    residual: float
    disproportion: float | None
    warnings: tuple[str, ...]
    _od: pd.DataFrame = field(kw_only=True)
    _links: pd.DataFrame = field(kw_only=True)

    def __repr__(self) -> str:
        return (
            f"<SelectLink: {counted(self.flow, 'trip')} of {counted(len(self._od), 'O-D pair')} on {self._in_words()}>"
        )

    @property
    def od(self) -> pd.DataFrame:
        """The O-D pairs that have such trips: `origin`, `destination`, their `flow`, all the pair's trips as `demand`,
        and the `share` of those.
        """
        return self._od.copy()

    @property
    def links(self) -> pd.DataFrame:
        """Every `link`, with its `from_node` and `to_node`, the `flow` of these trips, and the `total_flow` of all
        trips.
        """
        return self._links.copy()

    def summary(self) -> dict[str, Any]:
        """Give the figures as they stand under `select_link` in `summary.json`.

        Returns:
            The attributes by name, and the number of O-D `pairs`.
        """
        head = {"ids": list(self.ids), "match": self.match, "flow": self.flow, "pairs": len(self._od)}
        return head | {"residual": self.residual, "disproportion": self.disproportion, "warnings": list(self.warnings)}

    def _in_words(self) -> str:
        ids = some(self.ids, len(self.ids))
        return f"link {ids}" if len(self.ids) == 1 else f"{self.match} of the links {ids}"


def select_link(flows: Any, ids: Any, match: str) -> SelectLink:
    instance = flows.instance
    links = chosen_links(instance, ids, match)
    found, busiest = traced(flows, links, match), flows.arcs.max()
    pairs, arcs = _without_traces(found.pairs, flows.trips, busiest), _without_traces(found.arcs, flows.arcs, busiest)
    residual = float(np.abs(found.loaded - flows.arcs).max())
    is_affected = np.isin(np.arange(arcs.shape[1]), links) | (arcs > 0)
    if instance.dispersion:
        warnings = _of_logit(residual) if residual > REPRODUCED * busiest else []
    else:
        consequence = "The selected traffic is that of this solution's link flows, and another's may differ."
        warnings = loose_flow_warnings(flows, loose_flows(flows) & is_affected, consequence)
    for text in warnings:
        log.warning("%s", text)
    od = flows.table("od").loc[:, :"demand"]
    od.insert(len(od.columns) - 1, "flow", pairs)
    od = od[pairs > 0].reset_index(drop=True)
    return SelectLink(
        tuple(instance.link_ids[links].tolist()),
        match,
        float(pairs.sum()),
        residual,
        found.disproportion,
        (*doubts(flows), *warnings),
        _od=od.assign(share=od["flow"] / od["demand"]),
        _links=link_table(instance, {"flow": arcs, "total_flow": flows.arcs}),
    )


def _without_traces(selected: Floats, whole: Floats, busiest: float) -> Floats:
    return np.where(selected > np.minimum(_TRACE_OF_BUSIEST * busiest, _TRACE_OF_OWN * whole), selected, 0.0)


def _of_logit(residual: float) -> list[str]:
    return [
        "These flows are no exact equilibrium. The routes are those of logit choice at their costs, and miss a link's "
        f"flow by up to {residual:.3g} vehicles. Solve with the exact method and its default gap."
    ]
