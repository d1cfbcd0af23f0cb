"""One scenario's figures, each with its own error. An infinite error means not unique, and NaN not known."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.run import log
from wardrop.case import Problem
from wardrop.certificates.certificate import RESIDUAL_TOLERANCE
from wardrop.certificates.static.certificate import certify
from wardrop.differences.bounds import ROUND_OFF, bounds_of, why_unbounded
from wardrop.judging import DESIGN, OWN
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.named import as_text
from wardrop.problem.settings import DYNAMIC
from wardrop.problem.static.flows import StaticFlows, link_table
from wardrop.solution import Solution
from wardrop.solving import solve

_LINK_COLUMNS = (
    "link",
    "from_node",
    "to_node",
    "mode",
    "step",
    "flow",
    "time",
    "cost",
    "delay",
    "volume_capacity_ratio",
)
_OD_COLUMNS = ("origin", "destination", "mode", "step", "demand", "cost")
_STATIC_TOTALS = ("total_time", "total_distance", "total_cost")
_DYNAMIC_TOTALS = ("objective", "total_time", "total_delay", "arrived_trips", "vehicles_left")
_NO_CASE = "was saved without its case"
TRIPS, ALL_MODES = "total_trips", ""


@dataclass
class Side:
    """`problem` is None for a result of release 0.1.0. A column NAME of the tables may have a NAME_error beside it."""

    role: str  # "base" or "other"
    name: str
    summary: dict[str, Any]
    problem: Problem | None
    links: pd.DataFrame
    od: pd.DataFrame
    totals: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    @property
    def is_dynamic(self) -> bool:
        return self.summary["settings"].get("model") in DYNAMIC

    def pairs(self) -> set[tuple[str, ...]]:
        return set(zip(*(map(str, self.od[end].tolist()) for end in ("origin", "destination")), strict=True))

    def network(self) -> pd.DataFrame:
        """A row for each link: its id and end nodes as text, and its data if the case is at hand."""
        keys = self.links[["link", "from_node", "to_node"]].drop_duplicates("link")
        network = pd.DataFrame({name: as_text(pd.Index(cells)).to_numpy() for name, cells in keys.items()})
        if self.problem is None:
            return network
        data = self.problem._tables["links"].frame.drop(columns=list(keys), errors="ignore")
        return network.assign(**{name: cells.astype(object).map(str).to_numpy() for name, cells in data.items()})


def side_of(role: str, name: str, solution: Solution) -> Side:
    try:
        problem = solution.problem
    except InputError:  # release 0.1.0 saved no case
        problem = None
    summary, links, od = solution.summary(), solution.links, solution.od
    is_elastic = "unserved" in od
    if "step" in links:
        links = links.rename(columns={"inflow": "flow"})
    links, od = links[[c for c in _LINK_COLUMNS if c in links]], od[[c for c in _OD_COLUMNS if c in od]].copy()
    if "mode" in links:
        links = links.assign(volume=np.nan if problem is None else _volumes(solution))
    totals = _totals(solution, summary, links, od)
    if not is_elastic:  # then the trips are data
        od["demand_error"] = ROUND_OFF * od["demand"]
        totals.loc[totals["total"] == TRIPS, "value_error"] = ROUND_OFF * od["demand"].sum()
    return Side(role, name or summary.get("case") or "an unnamed case", summary, problem, links, od, totals)


def _volumes(solution: Solution) -> Any:
    flows = solution._flows
    assert isinstance(flows, StaticFlows)
    return link_table(flows.instance, {"volume": flows.volume})["volume"].to_numpy()


def _totals(solution: Solution, summary: dict[str, Any], links: pd.DataFrame, od: pd.DataFrame) -> pd.DataFrame:
    rows = [(name, ALL_MODES, summary.get(name)) for name in (_DYNAMIC_TOTALS if "step" in links else _STATIC_TOTALS)]
    rows.append((TRIPS, ALL_MODES, od["demand"].sum()))
    if "mode" in links:
        arcs = pd.concat([links, *([solution.table("turns")] if "turns" in solution.tables else [])])
        paid = arcs["flow"] * arcs["cost"].where(arcs["flow"] != 0, 0.0)
        by_mode = {name: summary.get(f"{name}_by_mode") or {} for name in _STATIC_TOTALS}
        by_mode["total_cost"] = paid.groupby(arcs["mode"].map(str).to_numpy()).sum().to_dict()
        by_mode[TRIPS] = od["demand"].groupby(od["mode"].map(str)).sum().to_dict()
        for mode in map(str, links["mode"].unique()):
            rows += [(name, mode, each.get(mode, 0.0 if name == TRIPS else None)) for name, each in by_mode.items()]
    return pd.DataFrame(rows, columns=["total", "mode", "value"]).astype({"value": float}).assign(value_error=np.nan)


def measure(sides: tuple[Side, Side], solutions: tuple[Solution, Solution]) -> None:
    """Give each side its errors, or else a note on why it has none. Two results of one case share one reference."""
    references: dict[str, Side] = {}
    is_plain = [_has_the_conditions_of_its_case(side) for side in sides]
    for k in sorted((0, 1), key=lambda k: (sides[k].problem is None, abs(solutions[k].relative_gap))):
        side, case = sides[k], sides[k].summary.get("input_hash", "")
        if is_plain[k] and case not in references and not _why_unknown(side, solutions[k]):
            references[case] = _reference(side, solutions[k])
        if is_plain[k] and case in references and len(references[case].links) == len(side.links):
            _measure_against(side, references[case])
        else:
            reason = _why_unknown(side, solutions[k])
            side.notes.append(f"The {side.role} result {reason}, so its own error is unknown.")
            if reason == _NO_CASE:
                side.notes[-1] += " Solve it again to learn which changes are real."


def _has_the_conditions_of_its_case(side: Side) -> bool:
    is_design = side.summary.get("conditions") == DESIGN  # whose case has the decisions in it
    return is_design or not (side.summary["settings"].get("edited") or side.summary.get("conditions") == OWN)


def _why_unknown(side: Side, solution: Solution) -> str:
    if side.is_dynamic:
        return "is of a dynamic model, whose flows need not be unique"
    if not _has_the_conditions_of_its_case(side):
        return "was solved under an edit, or under a formulation with conditions of its own"
    if side.problem is None:
        return _NO_CASE
    assert isinstance(solution._flows, StaticFlows)
    reason = why_unbounded(solution._flows.instance)
    return reason and f"is of a case that {reason}"


def _reference(side: Side, solution: Solution) -> Side:
    """The exact solution of a side's case, with the bounds on its errors. An exact result is its own reference."""
    flows: Any = solution._flows
    has_routes = flows.paths is not None or isinstance(flows, LogitFlows)
    if not (has_routes and certify(flows).meets(flows.instance.default_gap)):
        log.info("Solving %s exactly, to measure the error of the %s result.", side.name, side.role)
        solution = solve(solution.problem, warm_start=solution if flows.paths is not None else "auto")
        flows = solution._flows
    reference, certificate = side_of(side.role, side.name, solution), certify(flows)
    if not certificate.meets(max(RESIDUAL_TOLERANCE, flows.instance.default_gap)):
        side.notes.append(f"No exact solution of the {side.role} case was reached, so few changes can be shown real.")
    if not certificate.feasible or certificate.lower_bound is None:
        return reference
    bounds, modes = bounds_of(flows), [str(mode) for mode in flows.instance.modes.ids]
    errors = {"flow": bounds.flow, "volume": bounds.volume, "time": bounds.cost, "cost": bounds.cost}
    table = link_table(flows.instance, errors)
    reference.links = reference.links.assign(**{f"{name}_error": table[name] for name in errors})
    reference.od["cost_error"] = bounds.pair_cost
    reference.od["demand_error"] = bounds.trips + ROUND_OFF * flows.trips
    found = {(name, ALL_MODES if mode is None else modes[mode]): error for (name, mode), error in bounds.totals.items()}
    for number, mode in enumerate(modes):
        found[TRIPS, mode] = bounds.trips[flows.instance.pairs.mode == number].sum()
    found[TRIPS, ALL_MODES] = bounds.trips.sum()
    totals = reference.totals
    totals["value_error"] = [found[key] for key in zip(totals["total"], totals["mode"], strict=True)]
    totals["value_error"] += ROUND_OFF * totals["value"].abs()
    return reference


def _measure_against(side: Side, reference: Side) -> None:
    """A figure's error is its distance from the reference's, plus the bound on the error of that."""
    for table, exact in ((side.links, reference.links), (side.od, reference.od), (side.totals, reference.totals)):
        for name in (name for name in list(table) if f"{name}_error" in exact):
            distance = (table[name] - exact[name]).abs().where(table[name] != exact[name], 0.0)
            table[f"{name}_error"] = distance + exact[f"{name}_error"]
