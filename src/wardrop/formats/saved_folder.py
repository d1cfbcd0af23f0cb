"""Opening a folder of results: its summary, and those of its files that are still as they were written."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from wardrop.basics.errors import InputError
from wardrop.basics.run import quietly
from wardrop.formats.output import FORMAT, json_text, too_new
from wardrop.formats.ownership import content_of, digest
from wardrop.formats.packed import member_bytes, members_of
from wardrop.formats.result_folder import (
    AS_SOLVED,
    COMPARISON,
    DIFFERENCE,
    MARK,
    SOLUTION,
    SUMMARY,
    SWEEP,
    VERIFICATION,
    unmarked_kind,
)
from wardrop.formats.saved_tables import damaged
from wardrop.formats.text import read_text
from wardrop.problem.reading import reading

_WHAT_TO_READ = {
    VERIFICATION: "Its verdict is in summary.json, and its flows and their errors in links.csv",
    COMPARISON: "Its table is methods.csv, and the methods' iterations are in history.csv",
    DIFFERENCE: "Its tables are links.csv, od.csv and totals.csv",
    SWEEP: "Its table is sweep.csv",
}


@dataclass(frozen=True)
class SavedFolder:
    """`files` are those that the summary lists. Version 0.1.0 wrote no `digests`."""

    path: Path
    summary: Mapping[str, Any]
    files: tuple[str, ...]
    digests: Mapping[str, str]

    @property
    def holds_case(self) -> bool:
        return AS_SOLVED in self.files

    def content(self, name: str) -> bytes:
        """The bytes that were written. Other line ends or another encoding are no change, and are undone."""
        file = self.path / name
        if not file.is_file():
            raise InputError(f"{file} is missing, so the result is not whole. Restore it from a copy, or solve again.")
        if name in self.digests and digest(content := content_of(file)) == self.digests[name]:
            return content
        if name not in self.digests and not name.endswith(".csv"):
            return content_of(file)
        if name.endswith(".csv"):
            with reading(), quietly():
                text = read_text(file)
            content = (text.rstrip("\n") + "\n").encode()
            # Without a digest, only the end of the last line shows that its last number is whole.
            if digest(content) == self.digests[name] if name in self.digests else text.endswith("\n"):
                return content
        raise damaged(file, "it has been changed or cut short since it was saved")

    def checked_archive(self) -> Path:
        """That of the case that was solved, once it is known to be unchanged."""
        self.content(AS_SOLVED)
        return self.path / AS_SOLVED


@contextmanager
def unpacked(source: Path) -> Iterator[Path]:
    """The folder itself, or for a zip archive of one, a copy that lasts as long as this block."""
    if not (source.suffix.lower() == ".zip" and source.is_file()) or source.name == AS_SOLVED:
        yield source
        return
    members = [PurePosixPath(name) for name in members_of(source)]
    homes = [member.parent for member in members if member.name == SUMMARY]
    if len(homes) != 1:
        raise InputError(f"{source} holds {len(homes) or 'no'} saved results. Unpack it, and name the folder of one.")
    with tempfile.TemporaryDirectory(prefix="wardrop-") as copy:
        for member in members:
            if member.parent == homes[0] and member.suffix in (".csv", ".json", ".zip"):
                Path(copy, member.name).write_bytes(member_bytes(source, str(member)))
        try:
            yield Path(copy)
        except InputError as error:
            raise InputError(str(error).replace(copy + os.sep, f"{source}:").replace(copy, str(source))) from None


def open_solution(folder: Path) -> SavedFolder:
    """Refuses any folder but one with the results of a solve, in a format that this version reads."""
    file = folder / SUMMARY
    if not folder.is_dir():
        fault = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {fault}. Give the folder into which a result was saved.")
    if not file.is_file():
        hint = "It is a case, which wardrop.load opens." if (folder / "case.toml").is_file() else "Check the path."
        if (folder / AS_SOLVED).is_file() or (folder / "od.csv").is_file():
            hint = "If a result was saved there, restore that file from a copy, or solve again."
        raise InputError(f"{folder} has no {SUMMARY}, so it holds no whole result. {hint}")
    summary = _summary_in(file)
    mark = summary.pop(MARK, None)
    try:
        kind, digests = (mark["kind"], dict(mark["digests"])) if mark else (unmarked_kind(summary), {})
        is_intact = not mark or digest(json_text(summary)) == digests[SUMMARY]
        files = tuple(map(str, summary.pop("files")))
    except (LookupError, TypeError, ValueError):
        raise damaged(file, "it does not say which files belong to it") from None
    if not is_intact:
        raise damaged(file, "it has been changed since it was saved")
    if kind is None:
        raise damaged(file, "it does not say which method made the result")
    if kind != SOLUTION:
        where = _WHAT_TO_READ.get(kind, f"See its {SUMMARY} and the tables beside it")
        raise InputError(f"{folder} holds a saved {kind}, not a solution. {where}, which pandas.read_csv opens.")
    return SavedFolder(folder, summary, files, digests)


def saved_case(folder: Path) -> Path:
    """The file of the case that was solved, for a command that was given a result alone."""
    if not (folder / SUMMARY).is_file() and not (folder / AS_SOLVED).is_file():
        raise InputError(f"{folder} is no folder of results. Give a case and its flows, or such a folder alone.")
    if not (saved := open_solution(folder)).holds_case:
        raise InputError(f"{folder} was saved without its case. Name the case that was solved, and then this folder.")
    return saved.checked_archive()


def _summary_in(file: Path) -> dict[str, Any]:
    try:
        with reading(), quietly():
            summary = json.loads(read_text(file))
    except json.JSONDecodeError as error:
        raise damaged(file, f"it is not valid JSON at line {error.lineno}") from None
    if not isinstance(summary, dict) or not summary.keys() & {"format", "versions"}:
        raise InputError(f"{file} was not written by wardrop, so {file.parent} holds no result. Check the path.")
    number = summary.get("format")
    if type(number) is not int or number < 1:
        raise damaged(file, "its format number is missing or wrong")
    if number > FORMAT:
        raise too_new(file, number)
    return summary
