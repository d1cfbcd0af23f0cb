"""Which format a case is in. Each reader gives the arguments of `Problem`, in which a table may still be a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats import beside, case_folder, tntp
from wardrop.formats.any_table import columns_of, crs_of, is_text, one_table, parts_of, tables_in
from wardrop.formats.gmns import folder as gmns
from wardrop.formats.kinds import EXCEL, GIS, TEXT, split_part, stem_of, suffix_of
from wardrop.formats.packed import members_of
from wardrop.formats.result_folder import AS_SOLVED, SOLUTION, earlier_results
from wardrop.formats.saved_folder import open_solution
from wardrop.formats.text import files_in, read_text
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.survey import raise_all
from wardrop.problem.table import Table


def case_files(folder: Path) -> list[Path]:
    """The files in a folder that each stand for a case."""
    if (own := folder / case_folder.CASE_FILE).is_file():
        return [own]
    if networks := [file for file in files_in(folder, ".tntp").values() if tntp.is_network(file)]:
        return networks
    files = tables_in(folder)
    if (folder / AS_SOLVED).is_file():  # a result is no network, even if a GIS or an editor has saved it again
        results = {"links.csv", "links.geojson", *earlier_results(folder).is_intact}
        networks = beside.named([file for file in files if file.name not in results], "links")
        return networks or [open_solution(folder).checked_archive()]
    if found := beside.named(beside.without_results(files), "links"):
        return found
    if (earlier := earlier_results(folder)).kind == SOLUTION and earlier.is_intact.get("links.csv"):
        raise InputError(f"{folder} holds a result that was saved without its case. Name the case that was solved.")
    if found := beside.named(files, "links"):
        return found
    others = [file for file in files if not any(beside.named([file], table) for table in ("demand", "nodes"))]
    return [file for file in others if suffix_of(file) in (*EXCEL, *GIS)] or beside.unreadable(folder, "links")


def read_case(file: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` holds the tables and settings that the caller will put in place of the case's own."""
    if file.suffix.lower() == ".toml":
        return case_folder.read_case(file, given)
    if file.name == AS_SOLVED:
        return case_folder.read_packed_case(file, given)
    if file.suffix.lower() == ".omx":
        raise InputError(f"{file} holds trips, and no network. Name a network, and give this file with --demand.")
    whole = split_part(file)[0]
    if whole.suffix.lower() == ".zip" and any(name.endswith(case_folder.CASE_FILE) for name in members_of(whole)):
        raise InputError(f"{whole}: this is a zip archive of a case folder. Unpack it.")
    parts = parts_of(whole)
    links = _links_among(file, parts)
    if is_text(links) and _is_tntp(links):
        return tntp.read_case(links, given)
    parts = [part for part in parts if part != links]
    is_book = bool(parts) and not beside.named([whole], "links")
    case: dict[str, Any] = {"name": _as_text(whole.stem if is_book else whole.resolve().parent.name)}
    if found := gmns.read_case(links, given, lambda: _trips_of(links, parts), lambda: _table_of("nodes", links, parts)):
        return case | found | {"crs": found["crs"] or crs_of(links)}
    for name in (name for name in SCHEMAS if name not in ("links", *given)):
        case[name] = _trips_of(links, parts) if name == "demand" else _table_of(name, links, parts)
    read = [links, *(table for name, table in {**case, **given}.items() if name in SCHEMAS)]
    beside.warn_of_unread_files(links, [*parts, *beside.without_results(beside.candidates(whole.parent))], read, given)
    return case | {"links": links}


def _trips_of(links: Path, parts: list[Path]) -> Path | Table:
    if demand := _table_of("demand", links, parts):
        return demand
    if found := beside.unreadable(split_part(links)[0].parent, "demand"):
        return found[0]
    raise_all([f"{links}: no trips are beside it, such as demand.csv. Name their file with --demand."])
    return Table(str(links), pd.DataFrame(columns=["origin", "destination", "trips"]), is_derived=True)


def _is_tntp(file: Path) -> bool:
    text, suffix = read_text(file), suffix_of(file)
    return text.lstrip().startswith("<") or suffix == ".tntp" or (suffix not in TEXT and "~" in text[:3000])


def _as_text(name: str) -> str:
    """Under a locale that cannot spell a file's name, Python keeps its bytes as characters that cannot be written."""
    return name.encode(errors="surrogateescape").decode(errors="replace")


def _links_among(file: Path, parts: list[Path]) -> Path:
    """The sheet or layer of the links, by its name or else by its columns."""
    if split_part(file)[1] or len(parts) < 2:
        return one_table(file)
    found = beside.named(parts, "links") or [part for part in parts if _holds(part, "links")]
    return found[0] if len(found) == 1 else one_table(file)


def _holds(part: Path, table: str) -> bool:
    """Links and trips both have two ends, and are told apart by their times."""
    has_times = bool({"free_flow_time", "a0", "capacity"} & columns_of(part, SCHEMAS["links"]))
    if table == "links":
        return has_times and not {"from_link", "mode"} & columns_of(part, SCHEMAS["turns"])
    return not has_times and {"origin", "destination", "trips"} <= columns_of(part, SCHEMAS["demand"])


def _table_of(name: str, links: Path, parts: list[Path]) -> Path | None:
    """Any table may be a part of the links' own file. Only the trips and the nodes are looked for in the folder."""
    if name not in ("demand", "nodes"):
        return next((part for part in parts if stem_of(part) == name), None)
    whole = split_part(links)[0]
    files = tables_in(whole.parent, ".omx") if name == "demand" else tables_in(whole.parent)
    found = beside.belonging_to(links, parts, name)
    for among in (beside.without_results(files), files):
        found = found or beside.belonging_to(whole, among, name)
        found = found or [file for file in among if suffix_of(file) == ".omx"]
    if name == "demand" and not found:
        found = [part for part in parts if _holds(part, "demand")]
    if len(found) > 1 and name == "demand":
        names = ", ".join(file.name for file in found)
        raise InputError(f"{links}: which of {names} holds its trips? Name it with --demand.")
    return found[0] if len(found) == 1 else None
