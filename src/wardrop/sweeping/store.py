"""The folder of a sweep: a file for each finished point, and the table."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wardrop.basics.run import log
from wardrop.formats.output import FORMAT, json_text, replace_files, too_new
from wardrop.formats.ownership import check_writable
from wardrop.formats.result_folder import SWEEP, check_results, destination, write_results
from wardrop.provenance import versions
from wardrop.sweeping.points import Row


@dataclass(frozen=True)
class Store:
    """With no folder, it keeps nothing."""

    folder: Path | None
    inputs: frozenset[Path]

    def __post_init__(self) -> None:
        if self.folder:
            check_results(self.folder, SWEEP, ["sweep.csv"], self.inputs)
            check_writable(self.folder / "points")

    def get(self, key: str) -> Row | None:
        """The stored row, unless its point is to be solved again."""
        if not self.folder or not (file := self.folder / "points" / f"{key}.json").is_file():
            return None
        try:
            stored = json.loads(file.read_text("utf-8"))
            is_newer, row = stored["format"] > FORMAT, {**stored["row"], "status": stored["row"]["status"]}
        except (OSError, ValueError, KeyError, TypeError):
            log.warning("%s is damaged, so its point is solved again.", file)
            return None
        if is_newer:
            raise too_new(file, stored["format"])
        return None if row.get("retry") or row.get("version") != versions()["wardrop"] else row

    def put(self, key: str, row: Row) -> None:
        if self.folder:
            replace_files(self.folder / "points", {f"{key}.json": json_text({"format": FORMAT, "row": row})})

    def finish(self, table: pd.DataFrame) -> None:
        if self.folder:
            summary = {"format": FORMAT, "points": table["status"].value_counts().to_dict(), "versions": versions()}
            write_results(destination(self.folder, SWEEP, self.inputs), summary, {"sweep": table}, {})
