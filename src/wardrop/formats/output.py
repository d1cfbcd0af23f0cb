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

from wardrop.basics.errors import InputError
from wardrop.formats.text import guarded

FORMAT = 1


def csv_text(table: pd.DataFrame) -> str:
    for name in table.select_dtypes(exclude=["number", "bool"]):
        if table[name].dtype == object and pd.api.types.infer_dtype(table[name]).startswith("mixed"):
            table = table.assign(**{name: table[name].map(str, na_action="ignore")})  # an own column may hold lists
        texts = [cell for cell in table[name].unique() if isinstance(cell, str)]
        if risky := {cell: guarded(cell) for cell in texts if cell[:1] in "'=@#+-" and guarded(cell) != cell}:
            table = table.assign(**{name: table[name].replace(risky)})
    return table.to_csv(index=False, lineterminator="\n")


def jsonable(value: object) -> Any:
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


def json_text(value: object) -> str:
    return json.dumps(jsonable(value), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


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
