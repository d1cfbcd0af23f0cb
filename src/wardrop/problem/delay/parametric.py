"""The links' times with some of their columns as parameters: for derivatives by a column, and for deciding one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wardrop.basics.checks import unknown
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.delay.definitions import definitions_in, key_of
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.language import Cell, Tree, columns_in, parse
from wardrop.problem.delay.lifting import joined, lift
from wardrop.problem.delay.named import names_of_links
from wardrop.problem.delay.published import PUBLISHED
from wardrop.problem.delay.rows import Rows, cells_of, link_rows, mode_rows
from wardrop.problem.schema import POLYNOMIAL
from wardrop.problem.settings import BPR
from wardrop.problem.static.cost_tables import DEFAULT_B, DEFAULT_POWER
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table

_BPR = parse("free_flow_time * (1 + b * (x / capacity) ** power)")
_FLAT, _FREE_FLOW = parse("free_flow_time * (1 + b)"), parse("free_flow_time")  # constant times, with no capacity
_NEXT_TO_ZERO = 1e-200  # at no flow at all, the derivative by a power is 0 × infinity
_QUARTIC = parse("a0 + x * (a1 + x * (a2 + x * (a3 + x * a4)))")


@dataclass(frozen=True, eq=False)
class Parametric:
    """`formulas` give each mode's whole time on each open link. Their first constants are the `columns`.

    By [row, column]: a row `follows` the link's cell if its formula reads it, and `link_modes` gives it no other. It
    `branches` on a cell whose value chose its formula, so that it has no derivative by that.
    """

    columns: tuple[str, ...]
    formulas: Formulas
    follows: Flags
    branches: Flags

    def slopes(self, felt: Floats, is_marginal: bool = False) -> Floats:
        """The derivative of each time, or marginal time, by each of its own link's columns, as [column, mode, arc]."""
        formulas = replace(self.formulas, is_marginal=is_marginal)
        by_columns = formulas.added(np.maximum(felt, _NEXT_TO_ZERO))[:, 2 + formulas.others.shape[1] :]
        result = np.zeros((len(self.columns), felt.size))
        result[:, formulas.place] = np.where(self.follows, by_columns, 0.0).T
        return result.reshape(len(self.columns), *felt.shape)


def parametric(tables: Mapping[str, Table], default: str, instance: StaticInstance, names: Sequence[str]) -> Parametric:
    """`default` is the setting `vdf`. The columns may go by any of their `names`, and come back under their own."""
    links = _with_defaults(link_rows(tables["links"], instance, names_of_links(tables["links"], default)))
    columns = [links.find(name) for name in names]
    for name in (name for name, found in zip(names, columns, strict=True) if found is None):
        raise unknown("column of the links named", name, list(links.cells))
    kept, count = [str(column) for column in columns], len(instance.link_ids)
    sources, row_of = [links], np.tile(np.arange(count), (instance.shape[0], 1))
    is_own = np.zeros((count, len(kept)), dtype=bool)
    if (table := tables.get("link_modes")) is not None:
        link = instance.links_in(table)
        sources.append(_with_defaults(mode_rows(table, links, link)))
        row_of[instance.modes.named_in(table), link] = count + np.arange(len(table))
        is_own = np.vstack((is_own, filled_in(table, links, kept)))

    parts, rows_in_order = [], []
    reads, branches = list[Flags](), list[Flags]()
    for first, rows in zip((0, count), sources, strict=False):
        is_open = np.isin(first + np.arange(len(rows.cells)), row_of[~instance.closed[:, :count]])
        for tree, chosen, tested in _formulas(rows, np.flatnonzero(is_open), tables):
            parts.append(lift(tree, rows, chosen, instance, kept))
            rows_in_order.append(first + chosen)
            for found, used in ((reads, columns_in(tree)), (branches, tested)):
                found.append(np.tile(np.isin(kept, [rows.find(name) or "" for name in used]), (len(chosen), 1)))
    number = np.full(len(is_own), -1)
    number[np.concatenate(rows_in_order)] = np.arange(sum(map(len, rows_in_order)))
    mode, link = np.nonzero(~instance.closed[:, :count])
    taken, arcs = number[row_of[mode, link]], instance.graph.arcs
    formulas = joined(parts).select(taken)
    others = np.where(formulas.others < 0, -1, formulas.others + mode[:, None] * arcs)
    factor, is_inherited = instance.modes.time_factor[mode], ~is_own[row_of[mode, link]]
    formulas = replace(formulas, place=mode * arcs + link, others=others, factor=factor, parameters=len(kept))
    return Parametric(tuple(kept), formulas, *(np.vstack(found)[taken] & is_inherited for found in (reads, branches)))


def filled_in(link_modes: Table, links: Rows, columns: Sequence[str]) -> Flags:
    """By [row, column], whether `link_modes` has a value of its own for that column of the links."""
    own = Rows(link_modes, cells_of(link_modes), "", [])
    found = np.zeros((len(link_modes), len(columns)), dtype=bool)
    for name in own.cells:
        if (target := name if name in link_modes else links.find(name)) in columns:
            found[:, columns.index(target)] |= ~own.blank(name)
    return found


def _with_defaults(rows: Rows) -> Rows:
    cells = rows.cells.copy()
    if "free_flow_time" in cells:
        cells = cells.assign(b=cells.get("b", DEFAULT_B), power=cells.get("power", DEFAULT_POWER))
    if (is_quartic := _is_quartic(rows)).any():
        terms = cells.reindex(columns=list(POLYNOMIAL)).astype(float)
        cells[list(POLYNOMIAL)] = terms.mask(terms.isna() & is_quartic[:, None], 0.0)
    return Rows(rows.table, cells, rows.label, rows.functions)


def _is_quartic(rows: Rows) -> Flags:
    """A row of `link_modes` with a free-flow time of its own turns from the link's polynomial to BPR."""
    has_term = [~rows.blank(name) for name in POLYNOMIAL if name in rows.cells]
    return np.any([np.zeros(len(rows.cells), dtype=bool), *has_term], axis=0) & np.isnan(
        rows.table.numbers("free_flow_time")
    )


def _formulas(rows: Rows, chosen: Ints, tables: Mapping[str, Table]) -> Iterator[tuple[Tree, Ints, list[str]]]:
    """Each formula with the rows that take it, and the columns by whose values it was chosen."""
    definitions, keys = PUBLISHED | definitions_in(tables), np.array(list(map(key_of, rows.functions)), dtype=object)
    for key in dict.fromkeys(keys[chosen].tolist()):
        these = chosen[keys[chosen] == key]
        if key == BPR:
            yield from ((tree, same, []) for tree, same in _plain(rows, these) if len(same))
            continue
        conditions = (rule.conditions.items() for rule in definitions[key].rules)
        tested = [name for each in conditions for name, wanted in each if not isinstance(wanted, Cell)]
        for tree, same in definitions[key].apply_to(rows, these):
            yield tree, same, [] if key in PUBLISHED else list(dict.fromkeys(tested))


def _plain(rows: Rows, chosen: Ints) -> Iterator[tuple[Tree, Ints]]:
    is_quartic = _is_quartic(rows)[chosen]
    yield _QUARTIC, chosen[is_quartic]
    if len(chosen := chosen[~is_quartic]):
        has_capacity = rows.numbers("capacity", chosen) > 0 if "capacity" in rows.cells else np.zeros(len(chosen), bool)
        is_flat = rows.numbers("power", chosen) == 0
        yield _BPR, chosen[has_capacity]
        yield _FLAT, chosen[~has_capacity & is_flat]
        yield _FREE_FLOW, chosen[~has_capacity & ~is_flat]
