"""Our own format: a folder with `case.toml` and one file per table."""

import difflib
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.formats.any_table import tables_in
from wardrop.formats.beside import candidates, unreadable, warn_of_unread_files, without_results
from wardrop.formats.csv_output import csv_text
from wardrop.formats.kinds import stem_of, suffix_of
from wardrop.formats.output import too_new
from wardrop.formats.ownership import Destination, Earlier, content_of, digest
from wardrop.formats.packed import members_of
from wardrop.formats.result_folder import earlier_results
from wardrop.formats.text import read_text
from wardrop.problem.reading import warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.settings import Settings, check_setting

FORMAT = 1
CASE_FILE = "case.toml"
_TEXTS = ("name", "description", "source")
_KIND = "case"
_MARK = re.compile(rb"^# wardrop wrote (\w+\.\w+) as ([0-9a-f]+)\n", re.MULTILINE)

Tables = Mapping[str, pd.DataFrame]


def read_header(path: Path) -> dict[str, Any]:
    """The checked keys of a `case.toml`."""
    text = read_text(path)
    try:
        header = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Write each line as key = value, with text in quotes.") from None

    def where(key: str) -> str:
        lines = [n for n, line in enumerate(text.split("\n"), 1) if line.lstrip(" \t[\"'").startswith(key)]
        return f"{path}, line {lines[0] if lines else 1}"

    number = header.pop("format", None)
    if type(number) is not int or number < 1:
        raise InputError(f"{where('format')}: the format number is missing or wrong. Write format = {FORMAT}.")
    if number > FORMAT:
        raise too_new(where("format"), number)
    for key, value in header.items():
        if key in _TEXTS and not isinstance(value, str):
            raise InputError(f"{where(key)}: {key} must be text. Put it in quotes.")
        if key not in _TEXTS:
            try:
                check_setting(key, value)
            except InputError as error:
                raise InputError(f"{where(key)}: {error}") from None
    return header


def read_case(path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Problem` for a `case.toml` and the tables beside it."""
    files = tables_in(path.parent, ".omx")
    tables = {name: found[0] for name in SCHEMAS if (found := [file for file in files if stem_of(file) == name])}
    for name in ("links", "demand"):
        if name not in tables and name not in given:
            for file in unreadable(path.parent, name):
                read_text(file)  # which says what kind of file it is
            raise InputError(f"{path.parent}: there is no {name}.csv beside {path.name}. Add it.")
    unread = [file for file in without_results(candidates(path.parent)) if file not in tables.values()]
    for file in [file for file in unread if stem_of(file) not in SCHEMAS and file in files]:
        if near := difflib.get_close_matches(stem_of(file), set(SCHEMAS) - {*tables, *given}, 1, 0.8):
            warn("%s is not read. Did you mean %s%s?", file, near[0], suffix_of(file))
            unread.remove(file)
    warn_of_unread_files(path.with_name("links.csv"), unread, given.values(), given)
    return {
        "name": path.resolve().parent.name,
        **read_header(path),
        **{n: f for n, f in tables.items() if n not in given},
    }


def read_packed_case(archive: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """The same for the archive in which a result holds its case."""
    members = members_of(archive)
    tables = {name: Path(f"{archive}:{name}.csv") for name in SCHEMAS if f"{name}.csv" in members and name not in given}
    return {**read_header(Path(f"{archive}:{CASE_FILE}")), **tables}


def case_texts(texts: Mapping[str, str], settings: Settings, tables: Tables) -> dict[str, str]:
    """The files of a case folder, by name."""
    changed = {f.name: value for f in fields(settings) if (value := getattr(settings, f.name)) != f.default}
    header = {"format": FORMAT, **{key: text for key, text in texts.items() if text}, **changed}
    return {f"{name}.csv": csv_text(table) for name, table in tables.items()} | {CASE_FILE: tomli_w.dumps(header)}


def write_case(
    folder: Path,
    texts: Mapping[str, str],
    settings: Settings,
    tables: Tables,
    inputs: Collection[Path],
    read: Callable[[Path], Tables],
) -> None:
    """Comments at the end of `case.toml` hold the files' digests. `read` gives the tables of a case that has none."""
    files = case_texts(texts, settings, tables)
    files[CASE_FILE] += "".join(f"# wardrop wrote {name} as {digest(text)}\n" for name, text in files.items())
    if Path(os.path.realpath(folder / CASE_FILE)) in inputs:
        inputs = ()  # a case is being saved back, which the rest of the rule allows only if it is ours and unchanged
    place = Destination(folder, _KIND, _earlier(folder, read), frozenset(inputs))
    # Any other table there would be read as a part of this case, so it may not stay.
    present = tables_in(folder) if folder.is_dir() else []
    place.check([*files, *(file.name for file in present if _would_be_read(file, files))])
    place.write(files)


def _would_be_read(file: Path, written: Collection[str]) -> bool:
    """A CSV file is read in preference to the same table in another kind of file."""
    return stem_of(file) in SCHEMAS and (file.suffix.lower() == ".csv" or f"{stem_of(file)}.csv" not in written)


def _earlier(folder: Path, read: Callable[[Path], Tables]) -> Earlier:
    header = content_of(folder / CASE_FILE)
    if not header:
        return earlier_results(folder)
    digests = {name.decode(): written.decode() for name, written in _MARK.findall(header)}
    contents = {f"{name}.csv": content_of(folder / f"{name}.csv") for name in SCHEMAS}
    contents[CASE_FILE] = _MARK.sub(b"", header)
    if digests:
        return Earlier(_KIND, {name: digest(contents[name]) == digests[name] for name in contents if name in digests})
    # Version 0.1.0 wrote no digests. Its files are those that reading and writing again gives back byte for byte.
    try:
        again = {f"{name}.csv": csv_text(table) for name, table in read(folder / CASE_FILE).items()}
        again[CASE_FILE] = tomli_w.dumps(tomllib.loads(header.decode()))
    except (InputError, InfeasibleError, ValueError):
        return Earlier()
    is_intact = {name: True for name, text in again.items() if text.encode() == contents[name]}
    return Earlier(_KIND, is_intact) if {CASE_FILE, "links.csv", "demand.csv"} <= set(is_intact) else Earlier()
