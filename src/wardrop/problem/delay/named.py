"""From the names in the column `vdf`, and the setting of that name, to formulas with their constants."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.delay.definitions import Definition, definitions_in, key_of
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.language import Tree, columns_in
from wardrop.problem.delay.lifting import CONSTANT, joined, lift
from wardrop.problem.delay.published import PUBLISHED
from wardrop.problem.delay.rows import Rows, link_rows, mode_rows, named_in, turn_rows
from wardrop.problem.named import NamedGraph, network_of
from wardrop.problem.reading import warn
from wardrop.problem.settings import BPR
from wardrop.problem.table import Table

COST_TABLES = ("links", "link_modes", "turns")


class Origin(NamedTuple):
    """The row of a table from which a formula comes."""

    rows: Rows
    row: int
    definition: Definition

    def describe(self) -> str:
        return self.rows.describe(self.row)


class OfTable(NamedTuple):
    """For each row: whether it names a function, and if so its time at free flow, and its formula or -1 for a constant."""

    is_named: Flags
    at_zero: Floats
    closed: Flags
    formula: Ints


@dataclass(frozen=True)
class Named:
    """`formulas` has one for each of `origins`, in no place yet, and with `others` as links."""

    formulas: Formulas
    origins: list[Origin]
    tables: Mapping[str, OfTable]
    columns: frozenset[str]  # that the formulas read

    def placed(self, numbers: Ints, factors: Floats) -> Formulas | None:
        """The formula `numbers[mode, arc]` wherever that is not -1, times the mode's factor."""
        if not len(place := np.flatnonzero(numbers >= 0)):
            return None
        chosen, mode = self.formulas.select(numbers.flat[place]), place // numbers.shape[1]
        others = np.where(chosen.others < 0, -1, chosen.others + mode[:, None] * numbers.shape[1])
        return replace(chosen, place=place, others=others, factor=factors[mode])


def rows_by_function(
    tables: Mapping[str, Table], network: NamedGraph, default: str
) -> Iterator[tuple[str, Rows, str, Ints]]:
    """For each table of costs, the rows that take each function other than BPR, with the function's name in lower case."""
    links = link_rows(tables["links"], network, names_of_links(tables["links"], default))
    found = {"links": links}
    if (table := tables.get("link_modes")) is not None:
        found["link_modes"] = mode_rows(table, links, network.links_in(table))
    if (table := tables.get("turns")) is not None and "vdf" in table:
        found["turns"] = turn_rows(table)
    for name, rows in found.items():
        keys = pd.Series(list(map(key_of, rows.functions)), dtype=object)
        for key, chosen in keys.groupby(keys, sort=False).indices.items():
            if key != BPR:
                yield name, rows, key, chosen


def names_of_links(links: Table, default: str) -> list[str]:
    """The setting is for the links that name no function. If all do, it can only be meant to replace theirs."""
    own = named_in(links)
    if default and (others := sum(text is not None and key_of(text) != key_of(default) for text in own)):
        if None not in own:
            warn("%s: the function '%s' replaces those that the column vdf names.", links.source, default)
            return [default] * len(own)
        warn("%s: the column vdf overrules the function '%s' on %s.", links.source, default, counted(others, "link"))
    return [text or default or BPR for text in own]


def named_functions(tables: Mapping[str, Table], default: str) -> Named | None:
    """None if every cost is a BPR function or a quartic."""
    has_column = any("vdf" in tables[name] for name in COST_TABLES if name in tables)
    if not (default or has_column):
        _warn_of_unused(tables)
        return None
    network = network_of(tables)
    definitions = PUBLISHED | definitions_in(tables)
    if default and key_of(default) not in (BPR, *definitions):
        raise unknown("volume-delay function", default, _choices(definitions))
    lifted, origins, places, columns, used = [], [], [], set(), set()
    for table, rows, key, chosen in rows_by_function(tables, network, default):
        if key not in definitions:
            error = unknown("volume-delay function", rows.functions[chosen[0]], _choices(definitions))
            raise InputError(f"{rows.table.where(chosen[0])}: {error} Or define it in vdf_points or vdf_formulas.")
        definition = definitions[key]
        used.add(key)
        columns |= {rows.find(name) for name in definition.columns}
        for tree, same in definition.apply_to(rows, chosen):
            _require_columns(tree, rows, same, definition)
            lifted.append(lift(tree, rows, same, network))
            if lifted[-1].shape != CONSTANT:
                definition.check(rows, same)
            origins += [Origin(rows, row, definition) for row in same.tolist()]
            places += [table] * len(same)
    if not used:
        _warn_of_unused(tables)
        return None
    formulas = joined(lifted)
    of_tables = _by_table(formulas, origins, np.array(places), tables)
    return Named(formulas, origins, of_tables, frozenset(filter(None, columns)))


def _choices(definitions: Mapping[str, Definition]) -> list[str]:
    return [BPR, *(definition.name for definition in definitions.values())][:20]


def _warn_of_unused(tables: Mapping[str, Table]) -> None:
    for table in (tables[name] for name in ("vdf_points", "vdf_formulas") if name in tables and len(tables[name])):
        warn("%s: no link takes a function of this table. Name one in the column vdf, or with --vdf.", table.source)


def _require_columns(tree: Tree, rows: Rows, chosen: Ints, definition: Definition) -> None:
    for name in columns_in(tree):
        if rows.find(name) is None:
            raise InputError(
                f"{rows.table.source}: the function '{definition.name}' needs a column '{name}'. Add it, or say which it "
                f"is with --column NAME={name}."
            )
        if (is_missing := rows.blank(name)[chosen]).any():
            message = f"{name} is missing, and the function '{definition.name}' needs it. Fill it in."
            rows.table.refuse(np.isin(np.arange(len(rows.cells)), chosen[is_missing]), message)


def _by_table(
    formulas: Formulas, origins: list[Origin], places: np.ndarray, tables: Mapping[str, Table]
) -> dict[str, OfTable]:
    """As under BPR, an infinite free-flow time closes a link, and so does no capacity under a time that depends on it."""
    flows = np.zeros((len(formulas), 1 + formulas.others.shape[1]))
    at_zero = formulas.evaluate(flows)[:, 0]
    flows[:, 0] = 1.0
    is_infinite = formulas.evaluate(flows)[:, 0] == np.inf
    is_constant = np.array([shape == CONSTANT for shape in formulas.shapes])[formulas.kind]
    is_ours = np.array([origin.definition.rises and "capacity" in origin.definition.columns for origin in origins])
    found = {}
    for name in dict.fromkeys(places.tolist()):
        formula = np.flatnonzero(places == name)
        rows, row = origins[formula[0]].rows, np.array([origins[k].row for k in formula.tolist()])
        time, capacity = (
            rows.numbers(column, row) if column in rows.cells else np.full(len(row), np.nan)
            for column in ("free_flow_time", "capacity")
        )
        closed = np.isinf(time) | (capacity == 0) & ~is_constant[formula] & (is_infinite | is_ours)[formula]
        if len(faulty := formula[~closed & ~((at_zero[formula] >= 0) & (at_zero[formula] < np.inf))]):
            k = faulty[0]
            what = "has no value" if np.isnan(at_zero[k]) else f"is {at_zero[k]:.6g}"
            raise InputError(
                f"{origins[k].describe()} {what} at a flow of 0. A time is a finite number, 0 or more: correct the "
                "function, or this row's values."
            )
        count = len(tables[name])
        found[name] = of = OfTable(np.zeros(count, bool), np.zeros(count), np.zeros(count, bool), np.full(count, -1))
        of.is_named[row], of.closed[row], of.at_zero[row] = True, closed, np.where(closed, 0.0, at_zero[formula])
        of.formula[row] = np.where(closed | is_constant[formula], -1, formula)
    formulas.at_zero[:] = at_zero
    return found
