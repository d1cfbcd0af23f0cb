"""The verb `diff`."""

import math
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.choosing import SolveKeywords
from wardrop.differences.matching import match, refuse_unrelated
from wardrop.differences.result import Difference
from wardrop.differences.sides import ALL_MODES, Side, measure, side_of
from wardrop.differences.tables import link_changes, pair_changes, total_changes
from wardrop.formats.inputs import note_input, recording
from wardrop.formats.result_folder import REPORT, SUMMARY
from wardrop.loading import Case
from wardrop.problem.keywords import refuse_unknown_keywords, showing_keywords
from wardrop.saved.reading import read
from wardrop.solution import Solution
from wardrop.solving import solve


@showing_keywords
def diff(base: Solution | Case, other: Solution | Case, **changes: Unpack[SolveKeywords]) -> Difference:
    """Set two scenarios side by side, and say which changes are real and which are within the error of the results.

    Every change is `other` less `base`. A result that is not exact is measured against an exact solve of its case.

    Args:
        base: A solution, the folder of a saved one, or a case, which is then solved.
        other: The scenario to compare with it, in any of the same forms.
        **changes: Any keywords of `solve` and `load`, for the sides that are cases.

    Returns:
        The changes by link, by O-D pair and in total.

    Raises:
        InputError: If the networks are unrelated, or one result is static and the other dynamic.
    """
    refuse_unknown_keywords(diff, SolveKeywords(**changes))
    given = {name: value for name, value in changes.items() if value is not None}
    if given and _is_result(base) and _is_result(other):
        raise InputError(f"Both sides are results, so there is no case for {next(iter(given))} to alter. Leave it out.")
    with recording() as inputs:
        solutions = _solution(base, given), _solution(other, given)
    sides = side_of("base", _name(base), solutions[0]), side_of("other", _name(other), solutions[1])
    if sides[0].is_dynamic != sides[1].is_dynamic:
        static, dynamic = sorted(sides, key=lambda side: side.is_dynamic)
        raise InputError(
            f"The {static.role} result, {static.name}, is static, and the {dynamic.role}, {dynamic.name}, is dynamic. "
            "Their flows and costs mean different things. Give two results of the same kind."
        )
    networks = sides[0].network(), sides[1].network()
    refuse_unrelated(*networks, (sides[0].name, sides[1].name), has_same_pairs=sides[0].pairs() == sides[1].pairs())
    matching = match(*networks)
    measure(sides, solutions)
    notes = [*matching.notes, *_on_one_clock(*sides), *_with_the_same_modes(*sides), *_on_costs(*sides)]
    tables = {"links": link_changes(*sides, matching), "od": pair_changes(*sides), "totals": total_changes(*sides)}
    return Difference(
        *solutions, (*notes, *sides[0].notes, *sides[1].notes),
        _sides=sides, _matching=matching, _tables=tables, _inputs=frozenset(inputs),
    )  # fmt: skip


def _name(source: object) -> str:
    return str(source) if isinstance(source, str | PathLike) else ""


def _is_result(source: object) -> bool:
    """A folder of results that has lost its summary is still one, and must not be read as a case."""
    if not isinstance(source, str | PathLike):
        return isinstance(source, Solution)
    folder = Path(source)
    return (folder / SUMMARY).is_file() or all((folder / name).is_file() for name in ("links.csv", "od.csv", REPORT))


def _solution(source: Any, changes: dict[str, Any]) -> Solution:
    if isinstance(source, Solution):
        return source
    if not _is_result(source):
        return solve(source, **changes)
    for name in (SUMMARY, "links.csv", "od.csv"):
        note_input(Path(source) / name)
    return read(source)


def _on_one_clock(base: Side, other: Side) -> list[str]:
    """Dynamic results keep the steps that both have. If their steps differ in length, each is summed over time."""
    if not base.is_dynamic:
        return []
    first, second = (side.summary["settings"] for side in (base, other))
    if first["time_unit"] == second["time_unit"] and math.isclose(first["step"], second["step"]):
        fewer, more = sorted(side.links["step"].max() for side in (base, other))
        for side in (base, other):
            side.links, side.od = (table[table["step"] <= fewer] for table in (side.links, side.od))
        if fewer == more:
            return []
        return [f"The horizons differ, so links and O-D pairs are compared in the first {counted(fewer, 'step')}."]
    for side in (base, other):
        side.links = _over_all_steps(side.links, ["link", "from_node", "to_node"], "flow")
        side.od = _over_all_steps(side.od, ["origin", "destination"], "demand")
    return ["The steps differ in length, so flows and trips are summed over time, and costs are the vehicles' means."]


def _over_all_steps(table: pd.DataFrame, keys: list[str], vehicles: str) -> pd.DataFrame:
    paid = table[vehicles] * table["cost"].where(table[vehicles] != 0, 0.0)
    counted = [name for name in (vehicles, f"{vehicles}_error") if name in table]
    sums = table.assign(cost=paid).groupby(keys, sort=False, as_index=False)[[*counted, "cost"]].sum()
    return sums.assign(cost=sums["cost"] / sums[vehicles].replace(0.0, np.nan))


def _with_the_same_modes(base: Side, other: Side) -> list[str]:
    """A result of one mode does not name it. It takes its case's name if the other side has that, or else the first."""
    if ("mode" in base.links) == ("mode" in other.links):
        return []
    single, several = (other, base) if "mode" in base.links else (base, other)
    modes = {str(mode): mode for mode in several.links["mode"].unique()}
    instance: Any = single.problem._instance if single.problem else None
    own, pce = (str(instance.modes.ids[0]), instance.modes.pce[0]) if instance else ("", 1.0)
    mode = modes.get(own, own or next(iter(modes.values())))
    links = single.links
    single.links = links.assign(
        mode=mode, volume=pce * links["flow"], volume_error=pce * links.get("flow_error", np.nan)
    )
    single.od = single.od.assign(mode=mode)
    single.totals = pd.concat([single.totals.assign(mode=name) for name in (ALL_MODES, str(mode))], ignore_index=True)
    return [] if own else [f"The {single.role} result has one mode with no name, which is compared with {mode}."]


def _on_costs(base: Side, other: Side) -> list[str]:
    """Notes on costs that do not mean the same on both sides."""
    first, second = (side.summary["settings"] for side in (base, other))
    notes = []
    if first.get("time_unit") != second.get("time_unit"):
        notes.append(
            f"Times are by the {first['time_unit']} in the base, but by the {second['time_unit']} in the other."
        )
    if first.get("system_optimum") != second.get("system_optimum"):
        notes.append(
            "An O-D pair's cost is the marginal cost in the system optimum, but what a trip costs in the equilibrium."
        )
    if (first.get("logit") is None) != (second.get("logit") is None):
        notes.append(
            "An O-D pair's cost is the expected least cost under logit choice, but the least cost on the other side."
        )
    if base.is_dynamic and base.summary["model"] != other.summary["model"]:
        notes.append("The models differ, and with them the meaning of the objective and of a pair's cost.")
    return notes
