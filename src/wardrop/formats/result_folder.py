"""A folder of results. Its `summary.json` says what kind they are, and holds the digest of each file."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.csv_output import csv_pieces
from wardrop.formats.output import FORMAT, Content, json_text, too_new
from wardrop.formats.ownership import Destination, Earlier, content_of, digest, digest_of, digesting
from wardrop.formats.text import read_text

SUMMARY, REPORT = "summary.json", "report.html"
SOLUTION, VERIFICATION, COMPARISON, SWEEP = "solution", "verification", "comparison", "sweep"
AS_SOLVED = "as-solved.zip"  # a solution's case, and what else is needed to open it again
DIFFERENCE = "difference"
MARK = "written"


def destination(folder: Path, kind: str, inputs: Iterable[Path] = ()) -> Destination:
    return Destination(folder, kind, earlier_results(folder), frozenset(inputs))


def check_results(folder: Path, kind: str, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot take these files and their summary."""
    destination(folder, kind, inputs).check([*names, SUMMARY])


def write_results(
    place: Destination,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | Iterator[pd.DataFrame]],
    others: Mapping[str, Content],
) -> None:
    """Replace the folder's results, removing the files that an earlier run wrote and this one does not.

    A large table may come in blocks of rows.
    """
    files: dict[str, Content] = {
        f"{name}.csv": csv_pieces([table] if isinstance(table, pd.DataFrame) else table)
        for name, table in tables.items()
    }
    files |= others
    unmarked = {**summary, "files": list(files)}
    digests: dict[str, str] = {}

    def marked_summary() -> Iterator[str]:
        """Made last, when the other files have been written and their digests are known."""
        digests[SUMMARY] = digest(json_text(unmarked))
        yield json_text({**unmarked, MARK: {"kind": place.kind, "digests": digests}})

    place.write({**{name: digesting(text, name, digests) for name, text in files.items()}, SUMMARY: marked_summary()})


def result_files(folder: Path) -> dict[str, Any]:
    """The tables in a folder of results, by name."""
    if not (folder / "links.csv").is_file():
        raise InputError(f"{folder} has no links.csv. Give the folder of a solve's results, or a file of flows.")
    if (folder / SUMMARY).is_file():
        try:
            number = int(json.loads(read_text(folder / SUMMARY))["format"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{folder / SUMMARY} is damaged. Solve again, or name the links.csv beside it.") from None
        if number > FORMAT:
            raise too_new(folder / SUMMARY, number)
    return {file.stem: file for file in folder.glob("*.csv")}


def earlier_results(folder: Path) -> Earlier:
    """A summary that is damaged, or another program's, vouches for nothing."""
    try:
        summary = json.loads(content_of(folder / SUMMARY))
        return _marked(folder, summary) if MARK in summary else _unmarked(folder, summary)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return Earlier()


def _marked(folder: Path, summary: dict[str, Any]) -> Earlier:
    mark = summary.pop(MARK)
    is_intact = {
        name: (digest(json_text(summary)) if name == SUMMARY else digest_of(folder / name)) == written
        for name, written in mark["digests"].items()
        if name in (SUMMARY, *summary["files"]) and name == Path(name).name
    }
    return Earlier(mark["kind"], is_intact)


# Version 0.1.0 wrote no digests. Its kinds are told by a key of the summary, and its tables by some of their columns.
_KEYS = {"passed": VERIFICATION, "methods": COMPARISON, "cases": COMPARISON, "points": SWEEP, "method": SOLUTION}
_LINK_COLUMNS = ("link", "from_node", "to_node", "cost")
_COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    SOLUTION: {
        "links.csv": _LINK_COLUMNS,
        "od.csv": ("origin", "destination", "demand", "cost"),
        "paths.csv": ("origin", "destination", "flow", "links"),
        "turns.csv": ("node", "from_link", "to_link", "flow", "cost"),
        "flows.csv": ("link", "step", "inflow", "outflow", "vehicles"),
        "constraints.csv": ("dual",),
        "variables.csv": ("value",),
    },
    VERIFICATION: {"links.csv": _LINK_COLUMNS},
    COMPARISON: {"methods.csv": ("method", "status", "feasible"), "history.csv": ("method", "stage", "iteration")},
    SWEEP: {"sweep.csv": ("case", "status", "error")},
}
_BEGINNINGS = {
    REPORT: b"<!",
    AS_SOLVED: b"PK",
    "flow.tntp": b"From\tTo\tVolume\tCost\n",
    "links.geojson": b'{"type": "FeatureCollection", ',
}
_COPYING_SECONDS = 60.0  # the summary is written last, but in a copy of the folder other files may be a little newer


def unmarked_kind(summary: Mapping[str, Any]) -> str | None:
    return next((kind for key, kind in _KEYS.items() if key in summary), None)


def _unmarked(folder: Path, summary: dict[str, Any]) -> Earlier:
    """The listed files count as unchanged if they begin as ours do, and are no newer than their summary."""
    kind = unmarked_kind(summary)
    versions = (summary["cases"][0] if "cases" in summary else summary)["versions"]
    if kind is None or summary["format"] != FORMAT or "wardrop" not in versions:
        return Earlier()
    latest = (folder / SUMMARY).stat().st_mtime + _COPYING_SECONDS
    is_intact = {SUMMARY: True}
    for name in [*_COLUMNS[kind], *_BEGINNINGS]:
        if name in summary["files"] and (file := folder / name).is_file():
            is_intact[name] = _begins_as_ours(file, kind) and file.stat().st_mtime <= latest
    return Earlier(kind, is_intact)


def _begins_as_ours(file: Path, kind: str) -> bool:
    content = content_of(file)
    if file.name in _BEGINNINGS:
        return content.startswith(_BEGINNINGS[file.name])
    header = content.partition(b"\n")[0].decode(errors="replace").strip().split(",")
    return set(_COLUMNS[kind][file.name]) <= set(header)
