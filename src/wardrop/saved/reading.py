"""Opening a saved result as a solution."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Step, log, quietly
from wardrop.case import Flows, Problem
from wardrop.formats.inputs import recording
from wardrop.formats.output import jsonable
from wardrop.formats.packed import member_bytes, members_of
from wardrop.formats.result_folder import AS_SOLVED
from wardrop.formats.saved_folder import SavedFolder, open_solution, unpacked
from wardrop.formats.saved_tables import damaged, typed_table, with_whole_ids
from wardrop.loading import Case, load
from wardrop.problem.named import as_text
from wardrop.problem.static.flows import StaticFlows
from wardrop.report.own_columns import with_own_columns
from wardrop.saved.as_solved import CLAIMS, HISTORY, TYPES, ZONES
from wardrop.saved.claims import claims_in
from wardrop.saved.flows import flows_of
from wardrop.saved.record import Record, check_against_tables, record_of
from wardrop.saved.solution import CaselessSolution, SavedSolution
from wardrop.saved.status import recertified
from wardrop.solution import Solution

_UNTYPED_TABLES = ("links", "od", "turns", "flows", "paths", "constraints", "variables")  # those of version 0.1.0
_SAME = 1e-9  # relative; another machine's arithmetic differs by far less
_HISTORY_TYPES = dict(zip(Step._fields, ("str", "int64", "float64", "float64", "float64"), strict=True))
Tables = Mapping[str, pd.DataFrame]


def read(folder: str | PathLike[str], *, case: Case | None = None) -> Solution:
    """Open a result that `Solution.save` or `--out` wrote, and recompute its certificate from its flows.

    Args:
        folder: The result's folder, which may have been zipped.
        case: The case that was solved. Only a result of version 0.1.0 needs it, since that does not hold its case.
            Without it, such a result gives just its summary and its tables.

    Returns:
        The solution. Its `details["notes"]` say what it lacks, and what could not be checked.

    Raises:
        InputError: If the folder holds no result, or a damaged one.
    """
    if not isinstance(folder, str | PathLike):
        raise InputError(f"The folder is a {type(folder).__name__}. Give the path to which a result was saved.")
    problem = None if case is None else load(case)
    # All is held in memory, so its files are no inputs, and the folder may be saved over.
    with recording(apart=True), unpacked(Path(folder)) as place:
        return _solution(open_solution(place), str(folder), problem)


def _solution(saved: SavedFolder, name: str, given: Problem | None) -> Solution:
    record, inside = record_of(saved), _inside(saved)
    tables, history = _tables(saved, inside), _history(saved, inside)
    if not saved.digests:
        check_against_tables(saved.path, record, tables)
    problem = _own_case(saved, inside) if saved.holds_case else None
    if given is not None:
        problem = _given_case(saved, record, tables["links"], given)
    if problem is None:
        return CaselessSolution(**_parts(saved, name, record, tables, history, [_lacks(name, record, tables)]))
    flows = flows_of(problem._instance, tables, claims_in(inside[CLAIMS]) if CLAIMS in inside else {})
    is_same_case = given is None or problem._hash() == saved.summary.get("input_hash")
    record, notes, fault = recertified(record, flows)
    if not is_same_case:
        _check_case(saved, tables, flows, fault)
    if fault:
        notes.append(f"The flows do not bear out the saved certificate, so the status is not_converged. {fault}")
        log.warning("%s: %s", name, notes[-1])
    if not saved.holds_case:
        tables = _completed(tables, flows, problem)
        notes.insert(0, f"{name} was saved by wardrop {record.version}, and lacks its history.")
    return SavedSolution(problem=problem, _flows=flows, **_parts(saved, name, record, tables, history, notes))


def _inside(saved: SavedFolder) -> dict[str, bytes]:
    """What the archive holds besides the case."""
    if not saved.holds_case:
        return {}
    archive = saved.checked_archive()
    return {
        name: member_bytes(archive, name) for name in members_of(archive) if name in (TYPES, HISTORY, CLAIMS, ZONES)
    }


def _tables(saved: SavedFolder, inside: Mapping[str, bytes]) -> dict[str, pd.DataFrame]:
    if TYPES in inside:
        types = json.loads(inside[TYPES])
    else:
        types = {name: None for name in _UNTYPED_TABLES if f"{name}.csv" in saved.files or name in ("links", "od")}
    tables = {
        name: typed_table(saved.path / f"{name}.csv", saved.content(f"{name}.csv"), types[name]) for name in types
    }
    return tables if TYPES in inside else with_whole_ids(tables)


def _history(saved: SavedFolder, inside: Mapping[str, bytes]) -> tuple[Step, ...]:
    if HISTORY not in inside:
        return ()
    table = typed_table(saved.path / AS_SOLVED, inside[HISTORY], _HISTORY_TYPES)
    return tuple(map(Step._make, table.itertuples(index=False)))


def _own_case(saved: SavedFolder, inside: Mapping[str, bytes]) -> Problem:
    """What was said of the case as it was first read is in the summary, and is not said again."""
    with quietly():
        problem = load(saved.path / AS_SOLVED)
    vars(problem).update(_inputs=frozenset())
    problem._reading.matrix_zones = {problem._tables["demand"].source: json.loads(inside.get(ZONES, b"[]"))}
    return problem


def _given_case(saved: SavedFolder, record: Record, links: pd.DataFrame, problem: Problem) -> Problem:
    """The case under the settings with which it was solved. It must have the links of the result, in their order."""
    settings = jsonable(problem.settings)
    changes = {name: value for name, value in record.settings.items() if settings.get(name) != value}
    if changes and problem._hash() != saved.summary.get("input_hash"):
        with quietly():
            problem = problem.replace(**changes)
    ids = as_text(problem._instance.link_ids)
    keys = problem._instance.link_keys(max(len(links) // len(ids), 1))
    for name, cells in keys.items():
        if name not in links:
            raise damaged(saved.path / "links.csv", f"it has no column {name}")
        if as_text(pd.Index(links[name])).tolist() != as_text(cells).tolist():
            raise _other_case(saved, "its links are not those of links.csv")
    return problem


def _check_case(saved: SavedFolder, tables: Tables, flows: Flows, fault: str | None) -> None:
    """A case with another hash may be the same one, which another version read otherwise. Then it gives the same."""
    for name, column in (("links", "cost"), ("od", "demand")):
        fresh, old = flows.table(name)[column], tables[name][column]
        if len(fresh) != len(old) or not np.allclose(fresh, old, rtol=_SAME, atol=0.0, equal_nan=True):
            raise _other_case(saved, f"it gives another {column} than {name}.csv has")
    if fault:
        raise _other_case(saved, f"the flows are no solution of it. {fault.removesuffix('.')}")


def _other_case(saved: SavedFolder, why: str) -> InputError:
    return InputError(
        f"The case is not the one that was solved for {saved.path}: {why}. Give the case '{saved.summary.get('case')}' "
        "as it was then."
    )


def _completed(tables: Tables, flows: Flows, problem: Problem) -> dict[str, pd.DataFrame]:
    """With the columns that have been added since they were saved."""
    completed = dict(tables)
    for name in ("links", "turns") if isinstance(flows, StaticFlows) else ():
        if name in tables:
            fresh = with_own_columns(flows.table(name), problem) if name == "links" else flows.table(name)
            completed[name] = pd.concat(
                (tables[name], fresh.drop(columns=tables[name].columns, errors="ignore")), axis=1
            )
    return completed


def _lacks(name: str, record: Record, tables: Tables) -> str:
    text = f"{name} was saved by wardrop {record.version}, and lacks its case and its history"
    if "step" not in tables["links"] and "time" not in tables["links"]:
        text += ", the links' time and volume_capacity_ratio (V/C), and the total_time and total_distance"
    text += (
        ". So its status is as saved, and was not certified again. Given case=..., read restores all but the history."
    )
    log.warning("%s", text)
    return text


def _parts(
    saved: SavedFolder, name: str, record: Record, tables: Tables, history: tuple[Step, ...], notes: list[str]
) -> dict[str, Any]:
    """The fields of the solution. The notes on reading it stay out of its summary, which is that of the solve."""
    summary = {**saved.summary, "status": record.status}
    if record.status != saved.summary["status"] or not saved.holds_case:
        summary = _restated(summary, record)
    details = {**record.details, "notes": [*record.details.get("notes", ()), *notes]} if notes else record.details
    head = {key: getattr(record, key) for key in ("status", "model", "method", "seconds", "certificate")}
    return head | {
        "details": FrozenDict(details), "_options": FrozenDict(record.options), "_history": history,
        "_further_tables": tables, "_summary": summary, "_folder": name,
    }  # fmt: skip


def _restated(summary: Mapping[str, Any], record: Record) -> dict[str, Any]:
    """With the record's certificate, whose measures stand before the details."""
    head = {
        name: summary[name] for name in ("format", "case", "status", "model", "method", "seconds") if name in summary
    }
    restated = head | jsonable(record.certificate.summary())
    stopped = {"stopped": record.details["stopped"]} if "stopped" in record.details else {}
    return restated | {name: value for name, value in summary.items() if name not in restated} | stopped
