"""Writing a folder of files so that a failure leaves the earlier ones whole."""

import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.errors import InputError
from wardrop.core.files.text import guarded, read_text

FORMAT = 1
SUMMARY = "summary.json"


def csv_text(table: pd.DataFrame) -> str:
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = [cell for cell in table[name].unique() if isinstance(cell, str)]
        if risky := {cell: guarded(cell) for cell in texts if cell[:1] in "'=@#+-" and guarded(cell) != cell}:
            table = table.assign(**{name: table[name].replace(risky)})
    return table.to_csv(index=False, lineterminator="\n")


def jsonable(value: Any) -> Any:
    """Plain lists and dictionaries, with null for what JSON cannot hold."""
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if value is pd.NA:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    return json.dumps(jsonable(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def check_results_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot take results or whose files are not ours to replace."""
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to. Choose another place for the results.")
    if (folder / "case.toml").exists() or ((folder / "links.csv").exists() and not (folder / SUMMARY).exists()):
        raise InputError(f"{folder} holds a case or a links.csv that is no result of ours. Choose another folder.")


def write_results(
    folder: Path, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], others: Mapping[str, str]
) -> None:
    """Replace the folder's results, removing the files that an earlier run wrote and this one does not."""
    check_results_folder(folder)
    files = {**{f"{name}.csv": csv_text(table) for name, table in tables.items()}, **others}
    try:
        earlier = [Path(name).name for name in json.loads((folder / SUMMARY).read_text("utf-8"))["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        earlier = []
    replace_files(folder, {**files, SUMMARY: json_text({**summary, "files": list(files)})}, stale=earlier)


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
            raise InputError(f"{folder / SUMMARY}: format {number} is newer than this version reads. Upgrade wardrop.")
    return {file.stem: file for file in folder.glob("*.csv")}


def replace_files(folder: Path, files: Mapping[str, str], stale: Iterable[str] = ()) -> None:
    """Write all the files or none: they are staged first, then moved in, and moved back on any failure."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".wardrop-", dir=folder))
        moves: list[tuple[Path, Path]] = []
        try:
            for name, text in files.items():
                (staging / name).write_text(text, encoding="utf-8", newline="")
            old = [folder / name for name in dict.fromkeys([*files, *stale]) if (folder / name).is_file()]
            plan = [(path, staging / f"old-{path.name}") for path in old]
            for source, target in plan + [(staging / name, folder / name) for name in files]:
                os.replace(source, target)
                moves.append((source, target))
        except BaseException:
            for source, target in reversed(moves):
                os.replace(target, source)
            shutil.rmtree(staging)
            raise
        shutil.rmtree(staging)
    except OSError as error:
        raise InputError(f"{folder}: cannot write ({error.strerror}). Earlier files there are unchanged.") from None
