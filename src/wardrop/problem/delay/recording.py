"""A user's volume-delay function as rows of the table `vdf_formulas`, which can be saved, and which runs no code."""

import ast
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from wardrop.basics.blame import blaming
from wardrop.basics.errors import InputError
from wardrop.bridge.tracing import Trace, Tracer, column_named
from wardrop.problem.cells import ids_in
from wardrop.problem.delay.definitions import as_condition, key_of
from wardrop.problem.delay.language import Cell
from wardrop.problem.delay.named import rows_by_function
from wardrop.problem.delay.rows import Rows
from wardrop.problem.named import network_of
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.table import Table

_TRIAL_RATIOS = (0.61, 1.73, 0.97)  # of the capacity, in turn: where the formula is compared with the function


def with_formulas_of(function: Callable[..., Any], name: str, tables: Mapping[str, Table]) -> dict[str, Table]:
    """The tables, in which the function's formulas replace any others of its `name`."""
    subject = f"The volume-delay function {name}"
    with blaming(function, subject):
        recorder = _Recorder(Tracer(function))
    for _, rows, key, chosen in rows_by_function(tables, network_of(tables), name):
        for row in chosen.tolist() if key == key_of(name) else ():
            try:
                with blaming(function, subject):
                    recorder.record(rows, row)
            except InputError as error:
                raise InputError(f"{error} That was for {rows.name(row)}, in {rows.table.where(row)}.") from error
    formulas = pd.DataFrame(recorder.rules(), columns=["where", "time"]).assign(vdf=name)
    if (earlier := tables.get("vdf_formulas")) is not None:
        kept = earlier.frame.astype(object)
        formulas = pd.concat([kept[kept["vdf"].map(key_of) != key_of(name)], formulas], ignore_index=True)
    frame = pd.DataFrame({column.name: ids_in(formulas[column.name]) for column in SCHEMAS["vdf_formulas"]})
    return {**tables, "vdf_formulas": Table(f"the formulas of {name}", frame, is_checked=True)}


class _Recorder:
    """Traces the function only for a row that no earlier trace holds for."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._traces: dict[tuple[tuple[str, ...], tuple[str, ...]], dict[tuple[Any, ...], Trace]] = {}
        self._exceptions: list[Trace] = []  # for rows on which the function treats a symbol unlike a number
        self._sometimes_blank: set[str] = set()

    def record(self, rows: Rows, row: int) -> None:
        cells = partial(rows.cell, row)
        if (trace := self._known(rows, row)) is None:
            trace = self._tracer.trace(cells)
            values = tuple(map(as_condition, trace.values.values()))
            self._traces.setdefault((tuple(trace.values), tuple(trace.symbols)), {})[values] = trace
            self._sometimes_blank.update(name for name, cell in trace.values.items() if cell is None)
        capacity = rows.number("capacity", row) if "capacity" in rows.cells else 1.0
        flow = _TRIAL_RATIOS[row % len(_TRIAL_RATIOS)] * (capacity if 0 < capacity < float("inf") else 1.0)
        if trace.symbols and not self._tracer.agrees(trace, cells, flow):
            self._exceptions.append(self._tracer.trace_by_value(cells))

    def _known(self, rows: Rows, row: int) -> Trace | None:
        for (by_value, symbols), traces in self._traces.items():
            if not all(name in rows.cells for name in (*by_value, *symbols)):
                continue
            trace = traces.get(tuple(as_condition(rows.values(name)[row]) for name in by_value))
            if trace and not any(isinstance(rows.values(name)[row], str | None) for name in symbols):
                return trace
        return None

    def rules(self) -> list[tuple[str | None, str]]:
        traces = [*self._exceptions, *(trace for traces in self._traces.values() for trace in traces.values())]
        rules = list(dict.fromkeys((self._conditions(trace), trace.text) for trace in traces))
        general = [rule for rule in rules if rule[0] is None]
        return [rule for rule in rules if rule[0] is not None] + general[:1]

    def _conditions(self, trace: Trace) -> str | None:
        wanted = {name: as_condition(cell) for name, cell in trace.values.items()}
        wanted |= {name: Cell.FILLED for name in trace.symbols if name in self._sometimes_blank}
        parts = []
        for name, value in wanted.items():
            test = value.value if isinstance(value, Cell) else f"== {ast.unparse(ast.Constant(value))}"
            parts.append(f"{ast.unparse(column_named(name))} {test.removesuffix('.0')}")
        return " and ".join(parts) or None
