"""Settings files as named tables: YAML, and the CSV files in which `[name]` starts each section."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from wardrop.basics.errors import InputError
from wardrop.formats.delimited import rows_of
from wardrop.formats.kinds import suffix_of
from wardrop.formats.text import read_text
from wardrop.problem.headers import Schema
from wardrop.problem.reading import warn
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

_DEEPEST = 2  # levels of nesting below a section, which is as far as any tool's settings go


class Sections:
    def __init__(self, file: Path, tables: dict[str, Table]) -> None:
        self.file, self._tables, self._used = file, tables, set[str]()

    def __contains__(self, name: str) -> bool:
        return name in self._tables

    def table(self, name: str, schema: Schema, harmless: Collection[str] | None = ()) -> Table:
        """A section, which has no rows if it is absent. With `harmless` None, none of its other keys matters."""
        self._used.add(name)
        if not len(cells := self._tables.get(name, Table(str(self.file), pd.DataFrame()))):
            return Table(str(self.file), pd.DataFrame())
        table = conform(cells, schema)
        if harmless is not None:
            warn_of_unread(table, schema, harmless)
        return table

    def warn_of_unused(self, harmless: Collection[str]) -> None:
        for name, table in self._tables.items():
            if len(table) and name not in self._used and name not in harmless and "." not in name:
                warn("%s: the section '%s' is not read, and may change the answer.", table.where(0), name)


def read_yaml(file: Path) -> Sections:
    """Every value stays text, since YAML would take the period 0600_0700 for an octal number.

    The keys of a mapping within a row become columns `outer.inner`. A list within a row becomes a section
    `section.key`, whose column `parent` counts the rows of its section from 0.
    """
    try:
        root = yaml.compose(read_text(file), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{file}, line {mark.line + 1}" if mark else file
        raise InputError(f"{place}: this is not valid YAML. Check the indentation, colons and quotes.") from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise InputError(f"{file}, line 1: there are no named sections. Write each as its name, a colon and its keys.")
    rows: dict[str, list[tuple[int, dict[str, str]]]] = {}

    def add_rows(name: str, node: yaml.Node, depth: int, **known: str) -> None:
        for item in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            row, number = dict(known), len(rows.setdefault(name, []))
            rows[name].append((item.start_mark.line + 1, row))
            add_cells(name, number, row, "", item, depth)

    def add_cells(name: str, number: int, row: dict[str, str], key: str, node: yaml.Node, depth: int) -> None:
        if isinstance(node, yaml.ScalarNode):
            row[key] = "" if node.value in ("null", "~") else node.value
        elif isinstance(node, yaml.MappingNode) and depth < _DEEPEST:
            for inner, value in node.value:
                if isinstance(inner, yaml.ScalarNode):
                    add_cells(name, number, row, f"{key}.{inner.value}".lstrip("."), value, depth + 1)
        elif isinstance(node, yaml.SequenceNode) and "." not in name:
            add_rows(f"{name}.{key}", node, _DEEPEST - 1, parent=str(number))

    for key, section in root.value if root else ():
        if isinstance(key, yaml.ScalarNode) and section.value:
            add_rows(key.value.lower(), section, 0)
    return Sections(file, {name: _table(file, found) for name, found in rows.items()})


def has_sections(file: Path | None) -> bool:
    return file is not None and suffix_of(file) == ".csv" and read_text(file).lstrip('\n ,"').startswith("[")


def read_sectioned_csv(file: Path) -> Sections:
    rows: dict[str, list[tuple[int, dict[str, str]]]] = {}
    name, headers = "", list[str]()
    for line, cells in rows_of(file, read_text(file), 0, ","):
        if cells[0].startswith("["):
            name, headers = cells[0].strip("[] ").lower(), cells
        else:
            row = {header: cell for header, cell in zip(headers[1:], cells[1:], strict=False) if header}
            rows.setdefault(name, []).append((line, row))
    return Sections(file, {name: _table(file, found) for name, found in rows.items()})


def _table(file: Path, rows: list[tuple[int, dict[str, str]]]) -> Table:
    frame = pd.DataFrame([row for _, row in rows], dtype=object)
    return Table(str(file), frame.where(frame.notna(), ""), np.array([line for line, _ in rows]))
