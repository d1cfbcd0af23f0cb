"""From whatever names a case to a problem."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

import wardrop.data
from wardrop import collection
from wardrop.basics.errors import InputError
from wardrop.basics.names import suggestion
from wardrop.basics.run import without_collecting
from wardrop.case import Problem
from wardrop.formats import case_folder
from wardrop.formats import detection as formats
from wardrop.formats.gmns import folder as gmns
from wardrop.formats.inputs import recording
from wardrop.formats.kinds import split_part
from wardrop.formats.objects import is_network
from wardrop.formats.tables import read_tables
from wardrop.problem.headers import mapping_columns
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.problem.reading import reading
from wardrop.problem.settings import with_model_spelt_out

Case: TypeAlias = Problem | str | PathLike[str] | pd.DataFrame  # or a networkx graph


def bundled() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted(Path(wardrop.data.__file__).parent.glob("*/case.toml"))}


def cases() -> pd.DataFrame:
    """The bundled cases: `name`, `description` and `source`."""
    rows = [{**case_folder.read_header(file), "name": name} for name, file in bundled().items()]
    return pd.DataFrame(rows, columns=["name", "description", "source"])


@showing_keywords
def load(case: Case, **changes: Unpack[CaseKeywords]) -> Problem:
    """Read a case: a bundled name, `tntp:NAME`, a folder, a network or case file, or a DataFrame or graph of links.

    Keywords replace its settings and tables. A table is a DataFrame or the path of a file. `columns` says what other
    headers stand for, as in {"ftime": "free_flow_time"}, and `dialect` names the tool whose folder this is.
    """
    refuse_unknown_keywords(load, CaseKeywords(**changes))
    given = with_model_spelt_out({key: value for key, value in changes.items() if value is not None})
    with without_collecting(), recording() as inputs, reading(), mapping_columns(given.pop("columns", None)):
        problem = _read(case, given)
    return problem._read_from(inputs) if inputs else problem


def _read(case: Case, changes: dict[str, Any]) -> Problem:
    if isinstance(case, Problem):
        if "dialect" in changes:
            raise InputError("A dialect is for reading a folder, and this problem has been read. Give it to load.")
        return case.replace(**read_tables(changes))
    if is_network(case):
        if "demand" not in changes:
            raise InputError(f"The case is a {type(case).__name__} of links, and has no trips. Give them with demand=.")
        found = gmns.read_frame(case, changes) if isinstance(case, pd.DataFrame) else None
        parts = _with_changes(found or {"links": case}, changes)
    elif not isinstance(case, str | PathLike):
        raise InputError(
            f"The case is a {type(case).__name__}. Give a bundled name, a path or a Problem, or links as a DataFrame or "
            "a networkx graph."
        )
    elif isinstance(case, str) and case.startswith(collection.PREFIX):
        parts = collection.read_case(case, changes) | changes
    else:
        parts = _with_changes(formats.read_case(file := _locate(case), changes), changes)
        collection.hint(file, parts)
    if "dialect" in parts:
        raise InputError("This case is no table of links from another tool, so it has no dialect. Leave that out.")
    return Problem(**parts)


def _with_changes(parts: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A reader that gives trips has used those of the changes, and names any others that it has used under `taken`."""
    taken = {*parts.pop("taken", ()), *(() if parts.get("demand") is None else ("demand",))}
    return parts | {key: value for key, value in changes.items() if key not in taken}


def _locate(case: str | PathLike[str]) -> Path:
    """The file that stands for the case. A folder that holds a case wins over a bundled case of the same name."""
    path, names = Path(case), bundled()
    try:
        if split_part(path)[0].is_file():
            return path
        found = formats.case_files(path) if path.is_dir() else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if found and len(found) > 1:
        raise InputError(f"{path} holds several networks: {', '.join(file.name for file in found)}. Name one of them.")
    if found or case in names:
        return found[0] if found else names[str(case)]
    if found is not None:
        raise InputError(
            f"{path} holds no case.toml, and no network such as City_net.tntp or link.csv. Check the path."
        )
    hint = suggestion(case, [*names, *(collection.PREFIX + name for name in collection.networks())])
    remedy = hint or " `wardrop cases` lists the bundled ones."
    raise InputError(f"There is no file, folder or bundled case '{case}'.{remedy}")
