"""The result of every model and method."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.run import Step
from wardrop.case import Flows, Problem
from wardrop.certificates.certificate import Certificate
from wardrop.formats.output import jsonable
from wardrop.formats.result_folder import AS_SOLVED, REPORT, SOLUTION, destination, write_results
from wardrop.formats.saved_tables import Types, types_of
from wardrop.problem.static.flows import StaticFlows, path_blocks
from wardrop.problem.static.own_flows import OwnFlows
from wardrop.provenance import provenance
from wardrop.registry import FAMILIES
from wardrop.report.exports import exports
from wardrop.report.geodata import GEOPACKAGE, geodataframe, geopackage_bytes, networkx_graph
from wardrop.report.own_columns import with_own_columns
from wardrop.report.page import TONES, banner, chosen_plot, document, facts, figures, grid, warnings
from wardrop.report.words import MOST_DECISIONS, is_design, shown_decisions, solution_rows, verdict
from wardrop.saved.as_solved import as_solved
from wardrop.skimming.skims import Skims, skims_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wardrop.routes.select_link import SelectLink

_DIFFERENTIABLE = 1e-10  # at a coarser gap, the routes that are used cannot be told from those that are not


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Flows with their certificate, as `solve`, `design` and `read` return them. Every table that it gives is a copy.

    Attributes:
        problem: The problem that was solved.
        status: `optimal` (certified globally), `local_optimum` (a nonconvex model, with nothing better nearby),
            `approximate` (a heuristic that met its own stopping rule) or `not_converged`.
        model: The model's name, such as `user-equilibrium`.
        method: `exact`, or the heuristic's full name.
        seconds: The time that the solve took.
        certificate: What was recomputed from the flows alone: the `objective`, `relative_gap` and `lower_bound`,
            whether they are `feasible` and any `failures`, the `residuals` of the other optimality conditions, and
            further `measures`, such as `total_time`.
        details: How the solve went, such as its `iterations`, `warm_start`, `solver`, `notes` and `warnings`.
    """

    problem: Problem
    status: str
    model: str
    method: str
    seconds: float
    certificate: Certificate
    details: Mapping[str, Any]
    _flows: Flows = field(kw_only=True)
    _history: tuple[Step, ...] = field(kw_only=True)
    _options: Mapping[str, Any] = field(kw_only=True)
    _inputs: frozenset[Path] = field(kw_only=True, default=frozenset())  # the files read, besides the problem's
    _further_tables: Mapping[str, pd.DataFrame] = field(kw_only=True, default_factory=dict)  # than those of the flows

    def __repr__(self) -> str:
        return f"<Solution: {self.status}, objective {self.objective:.15g}, relative gap {self.relative_gap:.1e}>"

    @property
    def objective(self) -> float:
        """The value of the model's objective. For the plain user equilibrium, that is Beckmann's integral."""
        return self.certificate.objective

    @property
    def relative_gap(self) -> float:
        """The distance from the optimum. In a user equilibrium, it is the share of the total cost that is paid above
        the cheapest routes.
        """
        return self.certificate.relative_gap

    @property
    def lower_bound(self) -> float | None:
        """A value below which the optimal objective cannot lie, or None if the model gives none."""
        return self.certificate.lower_bound

    @property
    def links(self) -> pd.DataFrame:
        """The results by link, in the order of the input, with `link`, `from_node` and `to_node`.

        A static model has the `flow`, the generalised `cost`, the travel `time` and V/C as `volume_capacity_ratio`, and
        then your own columns. Where they apply, it also has the `mode`, the system optimum's `toll`, the queueing
        `delay` at a link's limit, and an edit's `charge`.

        A dynamic model has a row for each link and `step`, with the `inflow`, the `outflow`, the `vehicles` on the
        link, and its travel time as `cost`. The dynamic equilibrium adds the `queue`.
        """
        return self.table("links")

    @property
    def od(self) -> pd.DataFrame:
        """The results by O-D pair: `origin`, `destination`, the trips that are made as `demand`, and their `cost`.

        Where they apply, it also has the `mode`, the `step` of departure, and the trips that elastic demand leaves
        `unserved`.
        """
        return self.table("od")

    @property
    def history(self) -> pd.DataFrame:
        """The progress of the solve: the `stage`, `iteration`, `seconds`, `relative_gap` and `objective` of each step."""
        return pd.DataFrame(self._history, columns=Step._fields)

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of this solution's tables, which `table` takes."""
        return tuple(dict.fromkeys((*self._flows.table_names(), *self._further_tables)))

    def table(self, name: str) -> pd.DataFrame:
        """Give a copy of one of the result's tables.

        Args:
            name: One of `tables`. Besides "links" and "od", there may be "paths" (`origin`, `destination`, `flow`,
                `cost`, `links`), "turns" (`node`, `from_link`, `to_link`, `flow`, `cost`, `time`), a dynamic model's
                "flows", an edit's "constraints" and "variables", and a design's "decisions".

        Returns:
            The table.
        """
        if name not in self.tables:
            raise unknown("table", name, self.tables)
        if name not in self._made:
            made = self._flows.table(name)
            is_static_links = name == "links" and isinstance(self._flows, StaticFlows)
            self._made[name] = with_own_columns(made, self.problem) if is_static_links else made
        return self._made[name].copy()

    @cached_property
    def _made(self) -> dict[str, pd.DataFrame]:
        return dict(self._further_tables)

    def summary(self) -> dict[str, Any]:
        """Give the contents of `summary.json`.

        Returns:
            The status, the certificate's figures, such as `total_time`, the details of the solve, and the settings and
            versions that it came from.
        """
        head = {name: getattr(self, name) for name in ("status", "model", "method", "seconds")}
        return jsonable(provenance(self.problem, {**head, **self.certificate.summary(), **self.details}, self._options))

    def save(
        self, folder: str | PathLike[str], *, paths: bool = True, skims: bool = False, geopackage: bool = False
    ) -> None:
        """Write `summary.json`, a CSV file for each table, `report.html` and the case, all of which `read` opens again.

        Args:
            folder: Where to write them. If that fails, earlier results there stay whole.
            paths: Whether to write a static model's `paths.csv`, which is by far the largest file.
            skims: Whether to add `skims.csv` and `skims.omx`.
            geopackage: Whether to add `links.gpkg`, for a GIS.
        """
        from wardrop.report.link_views import map_and_table

        links = self._flows.table("links")
        asked = self._skims.files() if skims else {}
        if geopackage:
            asked[GEOPACKAGE] = geopackage_bytes(self.problem, links)
        tables: dict[str, pd.DataFrame | Iterator[pd.DataFrame]] = {}
        types: dict[str, Types] = {}
        for name in self.tables:
            if name != "paths" or not isinstance(self._flows, StaticFlows) or (paths and name in self._further_tables):
                tables[name] = table = self.table(name)
                types[name] = types_of(table)
            elif paths:
                blocks = path_blocks(self._flows)
                types[name] = types_of(first := next(blocks))
                tables[name] = chain([first], blocks)
        archive = as_solved(self.problem, self._flows, self._history, types)
        parts = self._repr_html_(), map_and_table(self.problem, links), figures(self._plots())
        page = document(self.problem.name or "Solution", *parts)
        place = destination(Path(folder), SOLUTION, self.problem._inputs | self._inputs)
        others = {**exports(self.problem, links), **asked, REPORT: page, AS_SOLVED: archive}
        write_results(place, self.summary(), tables, others)

    def skims(self, zones: Iterable[int | str] | None = None) -> pd.DataFrame:
        """Skim the loaded network between all pairs of zones, whether they have trips or not.

        Args:
            zones: The ids of the zones to skim between. By default, all.

        Returns:
            A table with `origin`, `destination`, `cost`, `time` and `distance`, and `mode` if there are several. The
            values are 0 within a zone, and infinite where there is no route. Time and distance are averages over the
            most likely routes.
        """
        return self._skims_between(zones).table()

    def skim_matrix(
        self, of: str = "cost", *, mode: int | str | None = None, zones: Iterable[int | str] | None = None
    ) -> pd.DataFrame:
        """Give one skim as a matrix.

        Args:
            of: "cost", "time" or "distance".
            mode: The mode's id, if there are several.
            zones: The ids of the zones to skim between. By default, all.

        Returns:
            A table with the origins in its rows and the destinations in its columns.
        """
        return self._skims_between(zones).matrix(of, mode)

    def _skims_between(self, zones: Iterable[int | str] | None) -> Skims:
        return self._skims if zones is None else skims_of(self.problem, self._flows, zones)

    @cached_property
    def _skims(self) -> Skims:
        return skims_of(self.problem, self._flows)

    def to_geodataframe(self) -> Any:
        """Give the links for a GIS.

        Returns:
            The rows of `links` as a GeoDataFrame, with each link's inputs, your own columns and its geometry.
        """
        return geodataframe(self.problem, self._flows.table("links"))

    def to_networkx(self) -> Any:
        """Give the loaded network as a networkx graph, which `Problem` also takes as its links.

        Returns:
            A MultiDiGraph keyed by link id, with the inputs and results on its edges.
        """
        return networkx_graph(self.problem, self._flows.table("links"))

    def select_link(self, ids: Any, *, match: str = "any") -> "SelectLink":
        """Find the O-D pairs that use some links, and where else their traffic goes.

        The route flows are the most likely ones that add up to the link flows, and do not depend on the table `paths`.

        Args:
            ids: A link's id, or a list of them.
            match: Whether a trip must use "any" or "all" of the links. Either way it counts once.

        Returns:
            The selected trips by O-D pair, as `.od`, and by link, as `.links`.
        """
        from wardrop.routes.select_link import select_link

        return select_link(self._flows, ids, match)

    def sensitivity(self, of: Any, by: str, *, side: str | None = None) -> pd.Series:
        """Differentiate one result of a static equilibrium by the data, as all traffic adjusts.

        Args:
            of: "total_time", "total_cost", "total_distance", a link's id for its flow, or the weights of a sum of
                flows, by link id or by link id and mode.
            by: A column that enters the volume-delay function, such as "capacity", or "toll", "limit" or "trips".
            side: At a kink, "up" gives the derivatives for an increase, and "down" those for a decrease. Both are per
                unit of increase, so elsewhere they are equal. By default, those whose two sides differ are NaN, with a
                warning.

        Returns:
            The derivatives by link id, or for "trips" by O-D pair.

        Raises:
            InputError: If the solution is dynamic, edited or not exact.
        """
        from wardrop.sensitivity.derivatives import derivatives

        return derivatives(self._differentiable(), self.problem._tables, self.problem._settings, of, by, side)

    def _differentiable(self) -> StaticFlows:
        flows = self._flows
        if not isinstance(flows, StaticFlows):
            raise InputError("Only the static models have derivatives. For a dynamic one, compare two solves.")
        if self._options.get("edited") or isinstance(flows, OwnFlows):
            raise InputError(
                "There are no derivatives under an edit, or under a formulation with conditions of its own. Compare two solves."
            )
        gap = max(_DIFFERENTIABLE, flows.instance.default_gap)
        if not (self.certificate.meets(gap) or FAMILIES["static"].certify(flows).meets(gap)):
            fault = f"its gap is {self.relative_gap:.1e}"
            if abs(self.relative_gap) <= gap:
                fault = "its certificate fails on another condition than the gap"
            raise InputError(
                f"Derivatives need an equilibrium that is certified to a gap of {gap:.0e}, but {fault}. "
                "Solve with the exact method and its default gap."
            )
        return flows

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw the result.

        Args:
            kind: "vc" or "delay" for a map of the network, "gap" for the convergence, or "time" for dynamic flows over
                time. The default, "load", is V/C, or the flow where links have no capacities, or the vehicles of a
                dynamic model. The dynamic equilibrium also has "queues", and "cumulative" arrivals and departures. A
                static one has "sensitivity", a map of where more capacity lowers or raises the total travel time. A
                design has "objective" in place of "gap".

        Returns:
            A Matplotlib figure.
        """
        from wardrop.report import plots

        def sensitivity() -> Any:
            return plots.capacity_map(self.problem, self.links, partial(self.sensitivity, "total_time", side="up"))

        return chosen_plot(
            self._plots() | ({"sensitivity": sensitivity} if isinstance(self._flows, StaticFlows) else {}), kind
        )

    def _plots(self) -> dict[str, Any]:
        from wardrop.report import plots

        progress = plots.of_search if is_design(self) else plots.of_history
        history = pd.DataFrame(self._history, columns=Step._fields)  # empty in a result that was saved without one
        return plots.of_links(self.problem, {self.method: self.links}) | progress({self.method: history})

    def _repr_html_(self) -> str:
        added = self.table("constraints").head(20) if "constraints" in self.tables else pd.DataFrame()
        links = self._flows.table("links")
        busiest = links.nlargest(5, "inflow" if "step" in links else "flow")
        head = banner(*verdict(self), TONES[self.status]) + facts(solution_rows(self))
        head += warnings(self.details.get("warnings", ()))
        if "decisions" in self.tables:
            head += grid(*shown_decisions(self.table("decisions"), MOST_DECISIONS))
        return head + grid("Added constraints", added) + grid("The busiest links", busiest)
