"""Writing a folder of files so that a failure leaves the earlier ones whole."""

import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError

FORMAT = 1

# Text is written as UTF-8. A large file comes in pieces, which are made while it is written.
Content = str | bytes | Iterator[str] | Iterator[bytes]


def pieces_of(content: Content) -> Iterator[bytes]:
    pieces: Iterable[str | bytes] = [content] if isinstance(content, str | bytes) else content
    for piece in pieces:
        yield piece if isinstance(piece, bytes) else piece.encode()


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


def replace_files(folder: Path, files: Mapping[str, Content], stale: Iterable[str] = ()) -> None:
    """Write all the files or none: they are staged in their order, then moved in, and moved back on any failure."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".wardrop-", dir=folder))
        moves: list[tuple[Path, Path]] = []
        try:
            for name, content in files.items():
                with open(staging / name, "wb") as stream:
                    stream.writelines(pieces_of(content))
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


def too_new(place: object, number: int) -> InputError:
    return InputError(f"{place}: format {number} is newer than this version reads. Upgrade wardrop.")
