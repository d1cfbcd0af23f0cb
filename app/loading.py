"""From whatever names a case to a problem."""

import difflib
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

import wardrop.data
from wardrop.core.errors import InputError
from wardrop.core.files import case_folder, tntp
from wardrop.core.files.delimited import read_csv
from wardrop.core.files.schema import SCHEMAS
from wardrop.core.problem import Problem

Case = Problem | str | PathLike[str]


def bundled() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted(Path(wardrop.data.__file__).parent.glob("*/case.toml"))}


def cases() -> pd.DataFrame:
    """The bundled cases: `name`, `description` and `source`."""
    rows = [{**case_folder.read_header(file), "name": name} for name, file in bundled().items()]
    return pd.DataFrame(rows, columns=["name", "description", "source"])


def load(case: Case, **changes: Any) -> Problem:
    """Read a case: a bundled name, a folder, or a network or case file.

    Keywords replace its settings and tables. A table is a DataFrame or the path of a file.
    """
    changes = {key: _table(key, value) for key, value in changes.items() if value is not None}
    if isinstance(case, Problem):
        return case.replace(**changes)
    if not isinstance(case, str | PathLike):
        raise InputError(f"The case is a {type(case).__name__}. Give a bundled name, a path or a Problem.")
    return Problem(**{**_read(_locate(case), tuple(changes)), **changes})


def _table(name: str, value: Any) -> Any:
    if name not in SCHEMAS or not isinstance(value, str | PathLike):
        return value
    path = Path(value)
    return (
        tntp.read_trips(path) if name == "demand" and path.suffix.lower() == ".tntp" else read_csv(path, SCHEMAS[name])
    )


def _locate(case: str | PathLike[str]) -> Path:
    """The file that stands for the case. A folder that holds a case wins over a bundled case of the same name."""
    path, names = Path(case), bundled()
    try:
        if path.is_file():
            return path
        found = _case_files(path) if path.is_dir() else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if found and len(found) > 1:
        raise InputError(f"{path} holds several networks: {', '.join(file.name for file in found)}. Name one of them.")
    if found or case in names:
        return found[0] if found else names[str(case)]
    if found is not None:
        raise InputError(f"{path} holds no case.toml and no TNTP network, such as City_net.tntp. Check the path.")
    near = difflib.get_close_matches(str(case), names, 1)
    hint = f"Did you mean '{near[0]}'?" if near else "`wardrop cases` lists the bundled ones."
    raise InputError(f"There is no file, folder or bundled case '{case}'. {hint}")


def _case_files(folder: Path) -> list[Path]:
    own = folder / case_folder.CASE_FILE
    return [own] if own.is_file() else tntp.network_files(folder)


def _read(file: Path, replaced: tuple[str, ...]) -> dict[str, Any]:
    if file.suffix.lower() == ".toml":
        return case_folder.read_case(file, replaced)
    return tntp.read_case(file, replaced)
