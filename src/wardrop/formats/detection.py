"""Which format a case is in. Each reader gives the arguments of `Problem`, in which a table may still be a file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats import case_folder, tntp
from wardrop.formats.gmns import folder as gmns
from wardrop.formats.result_folder import earlier_results
from wardrop.formats.text import files_in, read_text
from wardrop.problem.reading import warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import raise_all
from wardrop.problem.table import Table

_WORDS = {"links": "links?|net(work)?|edges?", "demand": "demand|od|trips?|matrix", "nodes": "nodes?"}


def case_files(folder: Path) -> list[Path]:
    """The files in a folder that each stand for a case."""
    if (own := folder / case_folder.CASE_FILE).is_file():
        return [own]
    return [file for file in files_in(folder, ".tntp").values() if tntp.is_network(file)] or _named(folder, "links")


def read_case(file: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` holds the tables and settings that the caller will put in place of the case's own."""
    if file.suffix.lower() == ".toml":
        return case_folder.read_case(file, given)
    if file.suffix.lower() == ".omx":
        raise InputError(f"{file} holds trips, and no network. Name a network, and give this file with --demand.")
    text = read_text(file)
    is_table = file.suffix.lower() in (".csv", ".tsv") or (file.suffix.lower() != ".tntp" and "~" not in text[:3000])
    if not is_table or text.lstrip().startswith("<"):
        return tntp.read_case(file, given)
    case: dict[str, Any] = {"name": file.resolve().parent.name}
    if parts := gmns.read_case(file, given, lambda: _trips_beside(file), lambda: _beside(file, "nodes")):
        return case | parts
    case |= {"demand": given["demand"] if "demand" in given else _trips_beside(file), "nodes": _beside(file, "nodes")}
    for name, other in files_in(file.parent, ".csv").items():
        if name.removesuffix(".csv") in set(SCHEMAS) - {*_WORDS, *given}:
            warn("%s is not read. Add a case.toml with the line format = 1, to make this a case folder.", other)
    return case | {"links": file}


def _trips_beside(file: Path) -> Path | Table:
    if demand := _beside(file, "demand"):
        return demand
    raise_all([f"{file}: no trips are beside it, such as demand.csv. Name their file with --demand."])
    return Table(str(file), pd.DataFrame(columns=["origin", "destination", "trips"]), is_derived=True)


def _named(folder: Path, table: str) -> list[Path]:
    """The files that may hold the table. Results that were saved beside a case are not taken for a part of it."""
    suffixes = (".csv", ".omx") if table == "demand" else (".csv",)
    files = list(files_in(folder, *suffixes).values())
    is_result = earlier_results(folder).is_intact
    return _named_among([file for file in files if not is_result.get(file.name)], table) or _named_among(files, table)


def _named_among(files: list[Path], table: str) -> list[Path]:
    """The files that are called after the table, or failing those, whose names end so."""
    for before in ("", r".*[-_. ]"):
        if found := [file for file in files if re.fullmatch(f"{before}({_WORDS[table]})", file.stem.lower())]:
            return found
    return [file for file in files if file.suffix.lower() == ".omx"]


def _beside(links: Path, table: str) -> Path | None:
    found = _named(links.parent, table)
    if len(found) > 1 and table == "demand":
        raise InputError(
            f"{links}: which of {', '.join(f.name for f in found)} holds its trips? Name it with --demand."
        )
    return found[0] if len(found) == 1 else None
