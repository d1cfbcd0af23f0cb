"""The files of a folder, with a record of those that were read, so that the rest can be warned of."""

import re
from collections.abc import Collection
from pathlib import Path

from wardrop.basics.errors import some
from wardrop.formats.any_table import parts_of, read_table, tables_in
from wardrop.formats.kinds import TABLES, split_part, stem_of, suffix_of
from wardrop.formats.packed import members_of
from wardrop.formats.result_folder import earlier_results
from wardrop.formats.text import files_in
from wardrop.problem.headers import Schema, plain
from wardrop.problem.reading import warn
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

_NO_TABLES = (".yml", ".yaml", ".omx")
_DEMAND = re.compile(r"demand|trips?|(^|[\W_])od($|[\W_])|matrix")
# Other networks, and files that only describe the network or hold counts or a tool's results.
_HARMLESS = re.compile(
    r"^(output|final)_|summary|accessib|result|assignment|trajector|distance|geometry"
    r"|(^|[\W_])(logs?|(link)?flows?|paths?|routes?|counts?|notes?|readme|poi|location|measurement|sensor|skims?|report)($|[\W_])"
    r"|(^|[\W_])(links?|nodes?|net|network|edges?)$|^(zone|syn_zone|curb_seg|time_set_definitions|agent)$"
    r"|^signal_(controller|coordination|detector|phase_mvmt|timing_phase)$"  # the timing plan stands for these
)
_CERTAINLY_HARMLESS = re.compile(r"^(sample|internal)_|performance")
_TELLING = re.compile(r"toll|clos(ed|ure)|banned|restrict|capacit|penalt|truck|demand|trips|(^|[\W_])od[\W_]flow")


def _is_harmless(stem: str) -> bool:
    return bool(_CERTAINLY_HARMLESS.search(stem) or (_HARMLESS.search(stem) and not _TELLING.search(stem)))


def read_cells(file: Path, schema: Schema) -> Table:
    """The one way from a folder's file to its cells."""
    return read_table(file, schema)


def _files_with(link_file: Path) -> list[Path]:
    """The other files of the folder, and the other parts of the links' own file. An archive is a folder by itself."""
    whole, part = split_part(link_file)
    if whole.suffix.lower() == ".zip" and len(members := members_of(whole)) > 1:
        return [Path(f"{whole}:{name}") for name in members if Path(name).suffix.lower() in (*TABLES, *_NO_TABLES)]
    files = [*tables_in(whole.parent), *files_in(whole.parent, *_NO_TABLES).values()]
    return [*(parts_of(whole) if part else ()), *(file for file in files if file != whole)]


def _name_of(file: Path) -> str:
    return Path(split_part(file)[1] or file).name.lower()


class Folder:
    """`links` holds the cells of the links, not yet checked. Without a `link_file`, there is nothing beside them."""

    def __init__(self, link_file: Path | None, links: Table) -> None:
        self.links, self.link_file = links, link_file or Path(links.source)
        self.path = split_part(link_file)[0].parent if link_file else None
        self.headers = {plain(header): str(header) for header in links.frame.columns}
        self._files = _files_with(link_file) if link_file else []
        self._used = {self.link_file.resolve()}

    def column_among(self, *names: str) -> str | None:
        """Words for the first of these columns that the links have."""
        found = [self.headers[plain(name)] for name in names if plain(name) in self.headers]
        return f"{self.link_file.name} has the column {found[0]}" if found else None

    def find(self, stem: str) -> Path | None:
        return next((file for file in self._files if stem_of(file) == stem and suffix_of(file) not in _NO_TABLES), None)

    def find_settings(self) -> Path | None:
        return next((file for file in self._files if _name_of(file) in ("settings.yml", "settings.yaml")), None)

    def named(self, name: str) -> Path:
        """A file that the settings name, in any letter case, since most such folders are made on Windows."""
        found = (file for file in self._files if _name_of(file) == name.lower())
        return next(found, (self.path or Path()) / name.replace("\\", "/"))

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
        is_result = earlier_results(self.path).is_intact if self.path else {}
        trips, others = list[Path](), list[Path]()
        for file in self._files:
            stem = stem_of(file)
            if file.resolve() in self._used or is_result.get(file.name) or stem in given or _is_harmless(stem):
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
