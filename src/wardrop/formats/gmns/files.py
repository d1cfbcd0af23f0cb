"""The files of a folder, with a record of those that were read, so that the rest can be warned of."""

import re
from collections.abc import Collection
from pathlib import Path

from wardrop.basics.errors import some
from wardrop.formats.any_table import parts_of, read_table, tables_in
from wardrop.formats.kinds import split_part, stem_of
from wardrop.formats.result_folder import earlier_results
from wardrop.formats.text import files_in
from wardrop.problem.headers import Schema, plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

_SETTINGS = (".yml", ".yaml")
_DEMAND = re.compile(r"demand|trips?|(^|[\W_])od($|[\W_])|matrix")
# Other networks, and files that only describe the network or hold counts or a tool's results.
_HARMLESS = re.compile(
    r"^(sample|internal|output|model|final)_|performance|summary|accessib|result|assignment|trajector|distance|geometry"
    r"|(^|[\W_])(logs?|(link)?flows?|paths?|routes?|counts?|notes?|readme|poi|location|measurement|sensor|skims?|report)($|[\W_])"
    r"|(^|[\W_])(links?|nodes?|net|network|edges?)$|^(zone|syn_zone|curb_seg|time_set_definitions|agent)$"
    r"|^signal_(controller|coordination|detector|phase_mvmt|timing_phase)$"  # the timing plan stands for these
)


def read_cells(file: Path, schema: Schema) -> Table:
    """The one way from a folder's file to its cells."""
    return read_table(file, schema)


class Folder:
    """`links` holds the cells of the link file, which are not yet checked."""

    def __init__(self, link_file: Path, links: Table) -> None:
        self.path, self.link_file, self.links = split_part(link_file)[0].parent, link_file, links
        self.headers = {plain(header): str(header) for header in links.frame.columns}
        whole, part = split_part(link_file)
        self._tables = [
            *(parts_of(whole) if part else ()),
            *(file for file in tables_in(whole.parent) if file != whole),
        ]
        self._files = {file.name.lower(): file for file in self._tables} | files_in(whole.parent, ".omx", *_SETTINGS)
        self._used = {link_file.resolve()}

    def column_among(self, *names: str) -> str | None:
        """Words for the first of these columns that the links have."""
        found = [self.headers[plain(name)] for name in names if plain(name) in self.headers]
        return f"{self.link_file.name} has the column {found[0]}" if found else None

    def find(self, stem: str) -> Path | None:
        return next((file for file in self._tables if stem_of(file) == stem), None)

    def find_settings(self) -> Path | None:
        return next((self._files[name] for name in ("settings.yml", "settings.yaml") if name in self._files), None)

    def named(self, name: str) -> Path:
        """A file that the settings name, in any letter case, since most such folders are made on Windows."""
        return self._files.get(name.lower(), self.path / name.replace("\\", "/"))

    def use(self, file: Path) -> Path:
        self._used.add(file.resolve())
        return file

    def table(self, stem: str, schema: Schema, harmless: Collection[str] = ()) -> Table | None:
        """The checked table of that name, if the folder has it, with a warning of columns that are not read."""
        if (file := self.find(stem)) is None:
            return None
        table = conform(read_cells(self.use(file), schema), schema)
        warn_of_unread(table, schema, harmless)
        return table

    def warn_of_unused(self, given: Collection[str]) -> None:
        """Files of the tables that the user has `given` in their place are not missed."""
        is_result = earlier_results(self.path).is_intact
        trips, others = list[Path](), list[Path]()
        for file in self._files.values():
            stem = stem_of(file)
            if file.resolve() in self._used or is_result.get(file.name) or stem in given or _HARMLESS.search(stem):
                continue
            (trips if _DEMAND.search(stem) else others).append(file)
        if "demand" in given:
            trips = []
        for files, words in (
            (trips, "may hold further trips. To assign them, give one table of all the trips with --demand"),
            (others, "may change the answer. The links and trips count as they stand in their own files"),
        ):
            if len(files) == 1:
                warn("%s is not read, and %s.", files[0], words)
            elif files:
                warn("%s, %s are not read, and %s.", files[0], some((f.name for f in files[1:]), len(files) - 1), words)
