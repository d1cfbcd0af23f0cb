"""The result of every model and method."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from importlib import metadata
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
from wardrop.formats.output import FORMAT, jsonable
from wardrop.formats.result_folder import AS_SOLVED, REPORT, SOLUTION, check_results, destination, write_results
from wardrop.formats.saved_tables import Types, types_of
from wardrop.problem.static.flows import StaticFlows, path_blocks
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.own_flows import OwnFlows
from wardrop.registry import FAMILIES
from wardrop.report.exports import exports, has_map
from wardrop.report.geodata import GEOPACKAGE, check_geopackage, geodataframe, geopackage_bytes, networkx_graph
from wardrop.report.own_columns import with_own_columns
from wardrop.report.page import TONES, banner, chosen_plot, document, facts, figures, grid, warnings
from wardrop.report.words import MOST_DECISIONS, is_design, shown_decisions, solution_rows, verdict
from wardrop.saved.as_solved import as_solved
from wardrop.skimming.skims import SKIM_FILES, Skims, check_skims, skims_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wardrop.routes.select_link import SelectLink

_DIFFERENTIABLE = 1e-10  # at a coarser gap, the routes that are used cannot be told from those that are not


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Flows with their certificate. Immutable: every table is a copy.

    `status` is `optimal` (certified globally), `local_optimum` (a nonconvex model, with nothing better nearby),
    `approximate` (a heuristic that met its own rule) or `not_converged`.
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
        return self.certificate.objective

    @property
    def relative_gap(self) -> float:
        return self.certificate.relative_gap

    @property
    def lower_bound(self) -> float | None:
        return self.certificate.lower_bound

    @property
    def links(self) -> pd.DataFrame:
        return self.table("links")

    @property
    def od(self) -> pd.DataFrame:
        return self.table("od")

    @property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self._history, columns=Step._fields)

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `table` takes."""
        return tuple(dict.fromkeys((*self._flows.table_names(), *self._further_tables)))

    def table(self, name: str) -> pd.DataFrame:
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
        """The contents of `summary.json`."""
        head = {name: getattr(self, name) for name in ("status", "model", "method", "seconds")}
        return jsonable(provenance(self.problem, {**head, **self.certificate.summary(), **self.details}, self._options))

    def save(
        self, folder: str | PathLike[str], *, paths: bool = True, skims: bool = False, geopackage: bool = False
    ) -> None:
        """Write `summary.json`, a CSV file per table, `report.html` and the case, all of which `wardrop.read` opens again.

        On failure, earlier results there stay whole.
        `paths=False` leaves out a static model's `paths.csv`, which is by far the largest file. `skims=True` adds
        `skims.csv` and `skims.omx`, and `geopackage=True` adds `links.gpkg`.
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
        """The `cost`, `time` and `distance` from each `origin` to each `destination`, by `mode` if there are several.

        It holds all pairs of zones, or of the `zones` given, with or without trips. The values are 0 within a zone, and
        infinite where there is no route. Time and distance are averages over the most likely routes.
        """
        return self._skims_between(zones).table()

    def skim_matrix(
        self, of: str = "cost", *, mode: int | str | None = None, zones: Iterable[int | str] | None = None
    ) -> pd.DataFrame:
        """One mode's `cost`, `time` or `distance` from `skims`, with the origins in the rows."""
        return self._skims_between(zones).matrix(of, mode)

    def _skims_between(self, zones: Iterable[int | str] | None) -> Skims:
        return self._skims if zones is None else skims_of(self.problem, self._flows, zones)

    @cached_property
    def _skims(self) -> Skims:
        return skims_of(self.problem, self._flows)

    def to_geodataframe(self) -> Any:
        """The rows of `links` as a GeoDataFrame, with each link's inputs, your own columns and its geometry."""
        return geodataframe(self.problem, self._flows.table("links"))

    def to_networkx(self) -> Any:
        """A MultiDiGraph keyed by link id, with the inputs and results on its edges. `Problem` takes it as its links."""
        return networkx_graph(self.problem, self._flows.table("links"))

    def select_link(self, ids: Any, *, match: str = "any") -> "SelectLink":
        """The pairs that use a link, as `.od`, and where else their traffic goes, as `.links`.

        Of several links, a trip must use `any` or `all`, and counts once. The route flows are the most likely ones that
        add up to the link flows, and do not depend on the table `paths`.
        """
        from wardrop.routes.select_link import select_link

        return select_link(self._flows, ids, match)

    def sensitivity(self, of: Any, by: str, *, side: str | None = None) -> pd.Series:
        """The derivative of one result by each link's value in a column, or by each pair's trips, as all traffic adjusts.

        `of` is "total_time", "total_cost", "total_distance", a link's id for its flow, or the weights of a sum of flows,
        by link id or by link id and mode. `by` is a column that enters the link times, "toll", "limit" or "trips".

        At a kink, the values whose two sides differ are NaN, with a warning. Then `side="up"` gives the derivatives for an
        increase, and `side="down"` those for a decrease. Both are per unit of increase, so elsewhere they are equal.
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
        """A Matplotlib figure: the network by `vc` or `delay`, the `gap` by time and iteration, or dynamic flows over `time`.

        The default, `load`, is V/C, or the flow where links have no capacities, or the vehicles of a dynamic model.
        The dynamic equilibrium also has `queues`, and `cumulative` arrivals and departures. A static one has
        `sensitivity`: where more capacity lowers the total time, and where it raises it. A design has its `objective`
        against time in place of the gap.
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


def check_solution_folder(
    folder: Path, problem: Problem, is_edited: bool, paths: bool = True, skims: bool = False, geopackage: bool = False,
    further: Iterable[str] = (),
) -> None:  # fmt: skip
    """Refuse, before solving, a folder that cannot take the files that a solution of this problem may have."""
    instance = problem._instance
    names = ["links.csv", "od.csv", REPORT, AS_SOLVED, *further, *FAMILIES[instance.family].result_files(instance)]
    if isinstance(instance, StaticInstance) and not paths:
        names.remove("paths.csv")
    if has_map(problem):
        names.append("links.geojson")
    if skims:
        check_skims(problem)
        names += SKIM_FILES
    if geopackage:
        check_geopackage(problem)
        names.append(GEOPACKAGE)
    if is_edited:
        names += ["constraints.csv", "variables.csv"]
    check_results(folder, SOLUTION, names, problem._inputs)


def provenance(
    problem: Problem, results: Mapping[str, Any], options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Results, with the format number before them and with what they came from after them."""
    source = {
        **{name: text for name in ("description", "source") if (text := getattr(problem, name))},
        **({"dialect": problem._reading.dialect} if problem._reading.dialect else {}),
        "warnings": list(results.get("warnings", problem._warnings)),
        "settings": {**problem.settings, **(options or {})},
        "versions": versions(),
        "input_hash": problem._hash(),
    }
    return {"format": FORMAT, "case": problem.name, **results, **source}


@cache
def versions() -> dict[str, str]:
    found = {}
    for name in ("wardrop", "pyomo", "cyipopt-wheels", "cyipopt", "casadi", "numba", "numpy", "scipy", "pandas"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found
