"""What defines a volume-delay function, and the definitions in a case's tables `vdf_points` and `vdf_formulas`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.delay.language import Cell, Conditions, Tree, columns_in, parse, parse_conditions
from wardrop.problem.delay.rows import Rows
from wardrop.problem.settings import BPR, NAMED_VDFS
from wardrop.problem.table import Table

_ROUND_OFF = 1e-12  # of a slope


class Rule(NamedTuple):
    """The formula for the rows that meet the conditions."""

    conditions: Conditions
    time: Tree


@dataclass(frozen=True)
class Definition:
    """A row takes the first rule that it meets.

    `check` refuses parameters that are out of range. A function that `rises` for all others needs no survey, and says
    itself where its `corners` are, in flows or in multiples of the column `corner_unit`, and whether capacity `is_wall`.
    """

    name: str
    rules: Sequence[Rule]
    check: Callable[[Rows, Ints], None] = lambda rows, chosen: None
    rises: bool = False
    is_convex: bool = False  # then its marginal cost rises too
    corners: Floats = field(default_factory=lambda: np.empty(0))
    corner_unit: str | None = None
    is_wall: bool = False

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for rule in self.rules for name in (*rule.conditions, *columns_in(rule.time))))

    def apply_to(self, rows: Rows, chosen: Ints) -> Iterator[tuple[Tree, Ints]]:
        """Each formula, with the chosen rows that take it."""
        first = np.full(len(rows.cells), len(self.rules))
        by_tests: dict[tuple[tuple[str, bool], ...], dict[tuple[Any, ...], int]] = {}
        for number, (conditions, _) in enumerate(self.rules):
            tests = tuple((name, wanted is Cell.FILLED) for name, wanted in conditions.items())
            by_tests.setdefault(tests, {}).setdefault(tuple(map(as_condition, conditions.values())), number)
        for tests, numbers in by_tests.items():
            if not all(rows.find(name) for name, _ in tests):
                continue
            columns = [[as_condition(cell, is_any) for cell in rows.values(name)] for name, is_any in tests]
            for row in chosen.tolist():
                first[row] = min(first[row], numbers.get(tuple(column[row] for column in columns), len(self.rules)))
        if len(faulty := chosen[first[chosen] == len(self.rules)]):
            row = faulty[0]
            raise InputError(
                f"{rows.describe(row)} has no formula, since it meets no condition of '{self.name}' in vdf_formulas. "
                "Add a row for it there, or give the function itself again with --vdf."
            )
        order = chosen[np.argsort(first[chosen], kind="stable")]
        for same in np.split(order, np.flatnonzero(np.diff(first[order])) + 1):
            yield self.rules[first[same[0]]].time, same


def as_condition(cell: Any, is_any: bool = False) -> float | str | Cell:
    """What a condition must ask for to be met by this cell. Text that is a number counts as that number."""
    if cell is None or isinstance(cell, Cell):
        return cell or Cell.BLANK
    if is_any:
        return Cell.FILLED
    try:
        number = float(cell)
    except (TypeError, ValueError):
        return str(cell)
    is_exact = isinstance(cell, float | bool) or str(cell) in (repr(number), repr(number).removesuffix(".0"))
    return number if is_exact else str(cell)


def definitions_in(tables: Mapping[str, Table]) -> dict[str, Definition]:
    """By name, in lower case."""
    found: dict[str, Definition] = {}
    for name, read in (("vdf_points", _from_points), ("vdf_formulas", _from_formulas)):
        if (table := tables.get(name)) is not None:
            keys = np.array([key_of(text) for text in table.frame["vdf"].tolist()], dtype=object)
            is_taken = np.array([key in found or key in NAMED_VDFS for key in keys], dtype=bool)
            table.refuse(is_taken, "another volume-delay function has this name. Choose a new one.")
            rows_of: dict[str, list[int]] = {}
            for row, key in enumerate(keys):
                rows_of.setdefault(key, []).append(row)
            found |= {key: read(table, np.array(rows)) for key, rows in rows_of.items()}
    return found


def key_of(name: str) -> str:
    key = name.lower()
    return {"akçelik": "akcelik", "polynomial": BPR}.get(key, key)


def _from_formulas(table: Table, rows: Ints) -> Definition:
    times = table.frame["time"].tolist()
    conditions = table.frame["where"].tolist() if "where" in table else [None] * len(table)
    rules: list[Rule] = []
    for row in rows.tolist():
        try:
            where = parse_conditions(conditions[row]) if isinstance(conditions[row], str) else {}
            if rules and not rules[-1].conditions:
                raise InputError(
                    "no link can reach this row, since the one before it has no condition. Give that one a where."
                )
            rules.append(Rule(where, parse(times[row])))
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
    return Definition(table.cell("vdf", rows[0]), rules)


def _from_points(table: Table, rows: Ints) -> Definition:
    """Straight lines between the points, the last of which goes on."""
    name = table.cell("vdf", rows[0])
    x_name = _one_column(table, rows, "flow", "volume_capacity_ratio")
    y_name = _one_column(table, rows, "time", "time_ratio")
    rows = rows[np.argsort(table.numbers(x_name)[rows], kind="stable")]
    x, y = table.numbers(x_name)[rows], table.numbers(y_name)[rows]
    if len(rows) < 2 or x[0] != 0:
        raise InputError(
            f"{table.where(rows[0])}: the points of '{name}' must begin at a {x_name} of 0, and be at least two. Add one."
        )
    if len(faulty := rows[1:][np.diff(x) == 0]):
        row = faulty[0]
        raise InputError(f"{table.where(row)}: '{name}' has another point at this {x_name}. Keep one of the two.")
    slopes = np.diff(y) / np.diff(x)
    at: Tree = ("x",) if x_name == "flow" else ("division", ("x",), ("column", "capacity"))

    def lines(first: int, last: int) -> Tree:
        if last > first + 1:
            middle = (first + last) // 2
            return ("if_else", ("lt", at, ("number", x[middle])), lines(first, middle), lines(middle, last))
        rise = ("product", ("number", slopes[first]), ("sum", at, ("number", -x[first])))
        return ("sum", ("number", y[first]), rise)

    time = lines(0, len(x) - 1)
    return Definition(
        name,
        [Rule({}, time if y_name == "time" else ("product", ("column", "free_flow_time"), time))],
        rises=bool((slopes >= 0).all()),
        is_convex=bool((np.diff(slopes, prepend=0.0) >= -_ROUND_OFF * np.abs(slopes)).all()),
        corners=x[1:-1],
        corner_unit=None if x_name == "flow" else "capacity",
    )


def _one_column(table: Table, rows: Ints, absolute: str, relative: str) -> str:
    filled = {name: ~np.isnan(table.numbers(name)[rows]) for name in (absolute, relative)}
    name, other = (absolute, relative) if filled[absolute][0] else (relative, absolute)
    if len(faulty := rows[~filled[name] | filled[other]]):
        row = faulty[0]
        raise InputError(
            f"{table.where(row)}: give either {absolute} or {relative}, and the same one for all the points of a function."
        )
    return name
