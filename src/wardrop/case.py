"""The problem as its user stated it: checked tables and settings."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, Unpack

import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.formats.case_folder import read_case, write_case
from wardrop.formats.conforming import conform_all
from wardrop.formats.inputs import recording
from wardrop.formats.objects import as_tables
from wardrop.formats.tables import read_tables
from wardrop.problem.assembly import Instance, assemble_instance
from wardrop.problem.decisions import with_further_columns
from wardrop.problem.delay.named import COST_TABLES, named_functions
from wardrop.problem.delay.priority import with_published_functions
from wardrop.problem.doubts import warn_of_doubts
from wardrop.problem.headers import mapping_columns, match_headers, plain
from wardrop.problem.keywords import OptionalParts, ProblemKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.problem.reading import Reading, current_reading, not_repeating, reading
from wardrop.problem.schema import ID_KINDS, SCHEMAS
from wardrop.problem.settings import (
    EQUILIBRIUM,
    Settings,
    check_setting,
    with_model_spelt_out,
)
from wardrop.problem.table import Table
from wardrop.problem.unread import warn_of_unread
from wardrop.user_code.vdf import name_of_vdf, own_vdf

if TYPE_CHECKING:
    from wardrop.problem.dynamic.flows import DynamicFlows
    from wardrop.problem.queues.link_flows import LinkFlows
    from wardrop.problem.queues.route_flows import RouteFlows
    from wardrop.problem.static.flows import StaticFlows

Flows: TypeAlias = "StaticFlows | DynamicFlows | RouteFlows | LinkFlows"


class Problem:
    """A network, its trips and its settings, all checked. It is immutable: `replace` makes a changed copy.

    Args:
        links: A DataFrame, a GeoDataFrame, a networkx graph or a table's file, with `from_node`, `to_node`, and the
            parameters of the volume-delay function, such as `free_flow_time` and `capacity` for BPR.
        demand: A table with `origin`, `destination` and `trips`, an O-D matrix, or the file of either.
        name: The case's name in results and reports.
        description: What the case is.
        source: Where its data come from.
        columns: What other headers stand for, as in `{"ftime": "free_flow_time"}`.
        **parts: The other tables and the settings, such as `nodes` and `system_optimum`. `load` lists them.

    Raises:
        InputError: If a table or setting is wrong.
    """

    name: str
    description: str
    source: str
    _tables: Mapping[str, Table]
    _settings: Settings
    _instance: "Instance"
    _inputs: frozenset[Path] = frozenset()  # the files that it was read from
    _reading: Reading  # what was noted as its tables were read
    _warnings: tuple[str, ...]  # those of the reading, and those about the problem as it stands
    _function: Callable[..., Any] | None  # the user's volume-delay function; the table vdf_formulas holds its formulas
    _formula_columns: frozenset[str]  # those that the volume-delay functions read

    @showing_keywords
    def __init__(
        self,
        links: Any,
        demand: Any,
        *,
        name: str = "",
        description: str = "",
        source: str = "",
        columns: Mapping[str, str | None] | None = None,
        **parts: Unpack[OptionalParts],
    ) -> None:
        refuse_unknown_keywords(Problem, OptionalParts(**parts))
        given = with_model_spelt_out({"links": links, "demand": demand, **parts})
        further_columns = given.pop("_further_columns", {})  # for a design
        with recording() as inputs, reading(current_reading()) as noted, mapping_columns(columns):
            given, function = as_tables(read_tables(given)), own_vdf(given.get("vdf"))
            if function:
                given["vdf"] = name_of_vdf(function)
            settings = Settings(**{key: check_setting(key, part) for key, part in given.items() if key not in SCHEMAS})
            tables = conform_all({key: given[key] for key in SCHEMAS if given.get(key) is not None}, settings)
        with reading(noted) as doubted:
            tables["links"] = with_further_columns(tables["links"], further_columns)
            tables = with_published_functions(tables, settings.vdf)
            if function:
                from wardrop.problem.delay.recording import with_formulas_of

                tables = with_formulas_of(function, settings.vdf, tables)
            named = named_functions(tables, settings.vdf)
            read = named.columns if named else frozenset()
            for key, table in tables.items():
                if table.awaits_function or not table.is_derived:
                    warn_of_unread(table, SCHEMAS[key], harmless=read if key in COST_TABLES else ())
            instance = assemble_instance(tables, settings, named)
            warn_of_doubts(tables, settings, instance)
        vars(self).update(name=name, description=description, source=source, _tables=tables, _settings=settings)
        vars(self).update(_instance=instance, _reading=noted, _warnings=tuple(doubted.warnings))
        vars(self).update(_function=function, _formula_columns=read, _inputs=frozenset(inputs))

    def __getstate__(self) -> dict[str, Any]:
        """The user's volume-delay function stays behind, and its formulas travel."""
        return {**vars(self), "_function": None}

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A problem cannot be changed. Use problem.replace(...) for a changed copy.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self._instance.describe()}>"

    @property
    def links(self) -> pd.DataFrame:
        """A copy of the table of links: `link`, `from_node`, `to_node`, and the other columns that were given."""
        return self.table("links")

    @property
    def demand(self) -> pd.DataFrame:
        """A copy of the table of trips, with `origin`, `destination` and `trips`, before `demand_scale` is applied."""
        return self.table("demand")

    @property
    def settings(self) -> Mapping[str, Any]:
        """The value of each setting, by the name that it has as a keyword of `load`."""
        settings = asdict(self._settings)
        if self._settings.model != EQUILIBRIUM:
            del settings["route_choice"]
        return FrozenDict(settings)

    def table(self, name: str) -> pd.DataFrame:
        """Give a copy of one of the input tables.

        Args:
            name: "links", "demand", or another table that the problem has, such as "nodes" or "modes".

        Returns:
            The table under our column names. The links keep their geometry and your own columns, after ours.
        """
        if name in SCHEMAS and name not in self._tables:
            raise InputError(f"There is no table '{name}' in this problem. Choose from: {', '.join(self._tables)}.")
        if name not in self._tables:
            raise unknown("table", name, self._tables)
        frame = self._tables[name].frame.copy()
        for column in (column for column in SCHEMAS[name] if column.name in frame):
            cells = frame[column.name]
            if column.kind == "flag":
                frame[column.name] = cells.astype("boolean")
            elif column.kind == "id":
                texts = cells.astype(object)
                whole = column.name in ID_KINDS and self._instance.ids(ID_KINDS[column.name]).dtype.kind == "i"
                if whole and cells.cat.categories.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all():
                    texts = pd.array(texts.astype("string"), dtype="Int64") if cells.hasnans else texts.astype("int64")
                frame[column.name] = texts
        if name == "links" and "link" not in frame:
            frame.insert(0, "link", self._instance.ids("link"))
        if name == "links" and (own := self._tables[name].own) is not None:
            frame = _with_own_columns(frame, own)
        elif (read := self._read_by_formulas(name)) is not None:
            frame = pd.concat((frame, read), axis=1)
        return frame

    @showing_keywords
    def replace(self, **changes: Unpack[ProblemKeywords]) -> "Problem":
        """Make a copy with other tables or settings.

        Args:
            **changes: Any arguments of `Problem`. None removes a table, or puts a setting back to its default.

        Returns:
            The changed problem, checked again.
        """
        refuse_unknown_keywords(self.replace, ProblemKeywords(**changes))
        if not changes:
            return self
        replaced = [table.source for name, table in self._tables.items() if name in changes]
        noted = self._reading.without(replaced)
        noted.warnings += current_reading().warnings
        with reading(noted), not_repeating(Reading(warnings=[*self._warnings]).without(replaced).warnings):
            changed = Problem(**{**self._parts_under(changes), **with_model_spelt_out(changes)})
        if not {"vdf", "vdf_formulas"} & changes.keys():
            vars(changed).update(_function=self._function)
        return changed._read_from(self._inputs)

    def _parts_under(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The user's volume-delay function is asked again about new rows, and its formulas go when it does."""
        parts = {**self._texts(), **self._tables, **asdict(self._settings)}
        if self._function and "vdf" in changes:
            formulas = self._tables["vdf_formulas"]
            others = formulas.frame[formulas.frame["vdf"] != self._settings.vdf].astype(object)
            parts["vdf_formulas"] = others if len(others) else None
        elif self._function and "vdf_formulas" not in changes and changes.keys() & COST_TABLES:
            parts["vdf"] = self._function
        return parts

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the problem as a case folder, with a `case.toml` and a CSV file for each table.

        Args:
            folder: Where to write it. Only a case that `save` wrote, and that is unchanged since, is replaced.
        """
        write_case(Path(folder), self._texts(), self._settings, self._frames(), self._inputs, _tables_of_case)

    def _read_from(self, files: Iterable[Path]) -> "Problem":
        """The same problem, which knows these files among its inputs."""
        problem = copy.copy(self)
        vars(problem).update(_function=self._function, _inputs=self._inputs.union(files))
        return problem

    def _read_by_formulas(self, name: str) -> pd.DataFrame | None:
        """Those of a table's own columns that the volume-delay functions read."""
        own = self._tables[name].own if name in COST_TABLES else None
        wanted = {plain(column) for column in self._formula_columns}
        read = [] if own is None else [header for header in own if plain(header) in wanted]
        return own[read] if own is not None and read else None

    def _frames(self) -> dict[str, pd.DataFrame]:
        return {name: self.table(name) for name in self._tables}

    def _texts(self) -> dict[str, str]:
        return {"name": self.name, "description": self.description, "source": self.source}

    def _hash(self, with_own_columns: bool = False, **changes: Any) -> str:
        """SHA-256 of the values read and the settings in force, whatever files they came from.

        The links' own columns bear on a result only through the user's own code.
        """
        defaults, settings = asdict(Settings()), asdict(self._settings) | changes
        digest = hashlib.sha256(repr({k: v for k, v in settings.items() if v != defaults[k]}).encode())
        for name, table in self._tables.items():
            for column, cells in table.frame.items():
                if column == "link" and cells.tolist() == [str(row + 1) for row in range(len(cells))]:
                    continue
                digest.update(f"{name}.{column}".encode())
                if isinstance(cells.dtype, pd.CategoricalDtype):
                    digest.update("\0".join(cells.cat.categories).encode())
                    cells = cells.cat.codes
                digest.update(cells.to_numpy(dtype="<f8").tobytes())
            if (read := self._read_by_formulas(name)) is not None:
                digest.update(read.to_csv(float_format="%.17g").encode())
        if with_own_columns and (own := self._tables["links"].own) is not None:
            digest.update(own.to_csv().encode())
        return digest.hexdigest()


def _tables_of_case(file: Path) -> dict[str, pd.DataFrame]:
    with recording(apart=True), reading():
        return Problem(**read_case(file, {}))._frames()


def _with_own_columns(links: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """An own column that would be taken for one of ours, if the table were read again, gets another name."""
    headers = [*links.columns, *own.columns]
    taken = {place for places in match_headers(headers, SCHEMAS["links"]).values() for place in places}
    names = {name: f"own_{name}" for place, name in enumerate(own.columns, links.shape[1]) if place in taken}
    return pd.concat((links, own.rename(columns=names)), axis=1)
