"""Which of the files in a folder, or of the sheets in a workbook, belong to a case, and which are left unread."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from wardrop.basics.errors import InputError
from wardrop.formats.any_table import columns_of, tables_in
from wardrop.formats.delimited import headed_columns
from wardrop.formats.kinds import TEXT, UNREADABLE, split_part, stem_of, suffix_of
from wardrop.formats.result_folder import earlier_results
from wardrop.formats.text import files_in
from wardrop.problem.headers import Column, Schema
from wardrop.problem.reading import warn
from wardrop.problem.schema import LINK, SCHEMAS

_WORDS = {"links": "links?|net(?:work)?|edges?", "demand": "demand|od|trips?|matrix", "nodes": "nodes?"}
_NAMES = {
    table: re.compile(rf"(?:(?P<before>.*)[-_. ])?(?:{words})(?:[-_. ](?P<after>.*))?")
    for table, words in _WORDS.items()
}
_OF_TRIPS = re.compile(r"demands?|od|trips?|matrix|matrices")
_OF_INPUT = re.compile(
    r"(link|edge|node|toll|turn|movement|signal|mode|weight|zone|centroid|connector|closure|restriction|ban|limit|fare"
    r"|charge|lane|preload|setting|parameter|vdf)s?|net(work)?|capacit(y|ies)|penalt(y|ies)|pricing|config|background"
)
_OF_NO_INPUT = re.compile(
    r"(result|output|flow|volume|solution|skim|count|note|path|report|log|comment|name|label)s?"
    r"|out|readme|summary|performance|assigned|assignment|loaded|observed"
)
_OF_A_RESULT = (Column("cost", "amount"), Column("flow", "amount"))
_CHANGES_TO_LINKS = (LINK, *(Column(name, "amount") for name in ("toll", "capacity", "limit", "closed", "banned")))
_HEAD_BYTES = 4096


def candidates(folder: Path) -> list[Path]:
    """The files that may hold a table, also in a kind that we cannot read."""
    return tables_in(folder, ".omx", ".tntp", ".txt", *UNREADABLE)


def without_results(files: list[Path]) -> list[Path]:
    """Results that were saved beside a case are not taken for a part of it."""
    is_result = earlier_results(files[0].parent).is_intact if files else {}
    return [file for file in files if not is_result.get(file.name)]


def named(files: Iterable[Path], table: str) -> list[Path]:
    """The files that are called after the table, or failing those, whose names end so."""
    keys = {file: key for file in files if (key := _key(file, table)) and not key[1]}
    return _of_first_kind([file for file, key in keys.items() if not key[0]] or list(keys))


def unreadable(folder: Path, table: str) -> list[Path]:
    """The files of the table's name in a kind that we cannot read. Opening one gives a message that says what it is."""
    return named(files_in(folder, *UNREADABLE).values(), table)


def belonging_to(links: Path, files: list[Path], table: str) -> list[Path]:
    """`a_trips` belongs to `a_net`, and to no other network."""
    if (key := _key(links, "links")) and any(key) and (own := [f for f in files if _key(f, table) == key]):
        return _of_first_kind(own)
    others = _of_other_networks(links, files)
    return named((file for file in files if file not in others and file != links), table)


def _key(file: Path, table: str) -> tuple[str, str] | None:
    """What stands before and after the table's word in the file's name."""
    found = _NAMES[table].fullmatch(stem_of(file))
    return (found["before"] or "", found["after"] or "") if found else None


def _of_first_kind(files: list[Path]) -> list[Path]:
    """A table that is there in several kinds of file is read from the first."""
    return [f for f in files if (suffix_of(f), f.suffix.lower()) == (suffix_of(files[0]), files[0].suffix.lower())]


def _of_other_networks(links: Path, files: list[Path]) -> set[Path]:
    """A second file of links is another network if it is named as the first is, or has trips of its own."""
    own = _key(links, "links") or (stem_of(links), "")
    with_trips = {_key(file, "demand") for file in files}
    keys = {key for file in files if (key := _key(file, "links")) and key != own and any(key)}
    keys = {key for key in keys if key in with_trips or (any(own) and not key[1])}
    prefixes = tuple(f"{before}{mark}" for before, _ in keys if before for mark in "-_. ")
    return {f for f in files if stem_of(f).startswith(prefixes) or any(_key(f, table) in keys for table in _WORDS)}


def warn_of_unread_files(links: Path, files: list[Path], read: Collection[object], given: Collection[str]) -> None:
    """Name each of the files that is not `read`, and may change the answer. `given` names the caller's own tables."""
    sources = [Path(source) for source in read if isinstance(source, str | Path)]
    used = {source.resolve() for source in sources} | {split_part(source)[0].resolve() for source in sources}
    others = _of_other_networks(links, files)
    for file in files:
        is_side_file = file.suffix.lower() == ".dbf" and file.with_suffix(".shp") in files
        if file.resolve() in used or file in others or is_side_file:
            continue
        table = _table_in(file)
        if table is None or table in given:
            continue
        if table == "demand":
            remedy = "If its trips belong to this case, add them to the demand table, or name it with --demand."
        elif table in SCHEMAS and table != "links":
            remedy = f"If it belongs to this case, give it with --table {table}=FILE."
        else:
            remedy = "If it belongs to this case, put its values into the case's own tables."
        warn("%s is not read, and may change the answer. %s", file, remedy)


def _table_in(file: Path) -> str | None:
    """The table that a file seems to hold by its name or header, "" for other input, and None for results and notes."""
    stem = stem_of(file)
    words = re.findall(r"[^\W\d_]+", stem)
    if stem in SCHEMAS:
        return None if stem == "links" and len(_peek(file, _OF_A_RESULT)) == len(_OF_A_RESULT) else stem
    if any(_OF_NO_INPUT.fullmatch(word) for word in words) or (stem == "od" and "cost" in _peek(file, _OF_A_RESULT)):
        return None
    if suffix_of(file) == ".omx" or any(_OF_TRIPS.fullmatch(word) for word in words):
        return "demand"
    for table in ("turns", "signals", "weights", "demand"):
        if _peek(file, SCHEMAS[table]) >= {column.name for column in SCHEMAS[table] if column.required}:
            is_of_links = _peek(file, SCHEMAS["links"]) >= {"from_node", "to_node"} and _peek(file, _OF_A_RESULT)
            return None if table == "demand" and is_of_links else table
    changes = _peek(file, _CHANGES_TO_LINKS)
    if ("link" in changes and len(changes) > 1) or any(_OF_INPUT.fullmatch(word) for word in words):
        return "" if len(_peek(file, _OF_A_RESULT)) < len(_OF_A_RESULT) else None
    return None


def _peek(file: Path, schema: Schema) -> set[str]:
    """The columns in the header of a text file, or of a part of the case's own file. Others are not opened."""
    try:
        if split_part(file)[1]:
            return columns_of(file, schema)
        if file.suffix.lower() in TEXT and file.is_file():
            with file.open(encoding="utf-8-sig", errors="replace") as stream:
                return headed_columns(stream.read(_HEAD_BYTES).replace("\0", ""), schema)
    except (OSError, InputError):
        pass
    return set()
