"""What a saved summary says, and whether the tables beside it bear that out without their case."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.certificates.certificate import Certificate
from wardrop.formats.result_folder import SUMMARY
from wardrop.formats.saved_folder import SavedFolder
from wardrop.formats.saved_tables import damaged
from wardrop.problem.settings import Settings

EXACT_STATUSES = ("optimal", "local_optimum")
_STATUSES = (*EXACT_STATUSES, "approximate", "not_converged")
_NOT_MEASURES = (
    "format", "case", "status", "model", "method", "seconds",
    "objective", "relative_gap", "lower_bound", "feasible", "failures", "residuals",
)  # fmt: skip
_PROVENANCE = ("description", "source", "dialect", "settings", "versions", "input_hash")
_SAME_SUM = 1e-9  # of a total: far more than round-off, and less than a lost row


@dataclass(frozen=True)
class Record:
    """The parts of a summary. The `settings` are the case's, and the `options` those of the solve."""

    status: str
    model: str
    method: str
    seconds: float
    certificate: Certificate
    details: dict[str, Any]
    settings: dict[str, Any]
    options: dict[str, Any]
    version: str


def record_of(saved: SavedFolder) -> Record:
    try:
        record = _record(saved.summary)
    except KeyError as error:
        raise damaged(saved.path / SUMMARY, f"it lacks {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise damaged(saved.path / SUMMARY, f"a value in it is of the wrong kind ({error})") from None
    if record.status not in _STATUSES:
        raise damaged(saved.path / SUMMARY, f"'{record.status}' is no status")
    return record


def _record(summary: Mapping[str, Any]) -> Record:
    """The certificate's measures stand before `iterations`, and the details from there on."""
    names = [name for name in summary if name not in (*_NOT_MEASURES, *_PROVENANCE)]
    details = {"iterations": summary["iterations"], "warnings": ()}
    details |= {name: summary[name] for name in names[names.index("iterations") :]}
    certificate = Certificate(
        objective=_number(summary["objective"]),
        relative_gap=_number(summary["relative_gap"]),
        lower_bound=None if summary["lower_bound"] is None else float(summary["lower_bound"]),
        is_global=summary["status"] == "optimal",
        failures=tuple(summary["failures"]),
        residuals={name: _number(value) for name, value in summary["residuals"].items()},
        measures={name: summary[name] for name in names if name not in details},
    )
    of_case = {field.name for field in fields(Settings)}
    settings = {name: value for name, value in summary["settings"].items() if name in of_case}
    options = {"edited": False} | {name: value for name, value in summary["settings"].items() if name not in of_case}
    return Record(
        summary["status"], summary["model"], summary["method"], float(summary["seconds"]), certificate, details,
        settings, options, summary["versions"]["wardrop"],
    )  # fmt: skip


def _number(value: Any) -> float:
    """JSON has null for a number that is not finite."""
    return math.inf if value is None else float(value)


def check_against_tables(folder: Path, record: Record, tables: Mapping[str, pd.DataFrame]) -> None:
    """For a folder without digests. The totals of the summary tell if a row is lost, or a flow was changed."""
    certificate = record.certificate
    if record.status in EXACT_STATUSES and not certificate.meets(record.options.get("gap") or math.inf):
        raise damaged(folder / SUMMARY, f"its own gap and residuals contradict its status, {record.status}")
    for name, table in tables.items():
        for header in table.columns.intersection(["flow", "inflow", "cost", "links"]):
            if table[header].isna().any() and (header != "cost" or "step" not in table):
                line = int(table[header].isna().to_numpy().argmax()) + 2
                raise damaged(folder / f"{name}.csv", f"line {line} has no {header}")

    def check(name: str, what: str, total: float, expected: float | None) -> None:
        if expected is not None and not math.isclose(total, expected, rel_tol=_SAME_SUM, abs_tol=_SAME_SUM):
            raise damaged(folder / f"{name}.csv", f"its {what} add up to {total:.10g}, and should to {expected:.10g}")

    def column(name: str, header: str) -> Any:
        if header not in tables[name]:
            raise damaged(folder / f"{name}.csv", f"it has no column {header}")
        return tables[name][header].to_numpy()

    trips = certificate.measures.get("assigned_trips")
    check("od", "trips", column("od", "demand").sum(), trips)
    if "paths" in tables and certificate.feasible:
        check("paths", "flows", column("paths", "flow").sum(), trips)
    if "step" in tables["od"]:
        if len(np.unique(np.unique(column("links", "link").astype(str), return_counts=True)[1])) != 1:
            raise damaged(folder / "links.csv", "some links lack some steps")
        if "flows" in tables and "point" not in tables["flows"]:
            totals = {name: column(name, "inflow").sum() for name in ("links", "flows")}
            check(min(totals, key=totals.__getitem__), "inflows", min(totals.values()), max(totals.values()))
        return
    moving = [(column(name, "flow"), column(name, "cost")) for name in ("links", "turns") if name in tables]
    paid = sum(flow[flow != 0] @ cost[flow != 0] for flow, cost in moving)
    check("links", "flows times their costs", paid, certificate.measures.get("total_cost"))
