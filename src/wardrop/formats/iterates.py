"""A table of an outside program's iterates: its flows at each iteration, and the seconds at which it reached them."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.any_table import columns_of
from wardrop.formats.flow_columns import FLOW
from wardrop.formats.flow_file import LINK_KEYS, raw_table
from wardrop.problem.headers import Column, match_headers
from wardrop.problem.table import Table, conform

_TIMING = (Column("iteration", "amount", True), Column("seconds", "amount", True))
_NUMBERS = (FLOW, *(Column(name, "number") for name in ("delay", "inflow", "outflow", "vehicles")))


class Iterate(NamedTuple):
    """`flows` are any that `verify` takes. `seconds` is None if they come without a time."""

    iteration: int
    seconds: float | None
    flows: object


def holds_iterates(source: object) -> bool:
    """Whether this is a table or a file with the columns `iteration` and `seconds`."""
    if isinstance(source, pd.DataFrame):
        return len(match_headers([*source.columns, *source.index.names], _TIMING)) == len(_TIMING)
    if isinstance(source, str | PathLike) and Path(source).is_file():
        return len(columns_of(Path(source), _TIMING)) == len(_TIMING)
    return False


def read_iterates(source: object) -> list[Iterate]:
    """In the order of their numbers, whatever that of the rows."""
    table = raw_table(source, (*_TIMING, *LINK_KEYS, *_NUMBERS), "iterates")
    timing = conform(table, _TIMING)
    if not len(table):
        raise InputError(f"{table.source}: there are no iterates. Give a row for each link in each iteration.")
    numbers, seconds = timing.numbers("iteration"), timing.numbers("seconds")
    timing.refuse(numbers != np.round(numbers), "iteration is not a whole number. Number the iterations 1, 2, 3.")
    iterations, first_row, place = np.unique(numbers, return_index=True, return_inverse=True)
    times = seconds[first_row]
    timing.refuse(
        seconds != times[place],
        lambda row: (
            f"seconds is {seconds[row]:g}, but {times[place[row]]:g} in an earlier row of iteration {numbers[row]:g}. "
            "Give all the rows of an iteration one time."
        ),
    )
    timing.refuse(
        np.isin(np.arange(len(table)), first_row[1:][np.diff(times) < 0]),
        lambda row: falling(int(numbers[row]), seconds[row], times[place[row] - 1]),
    )
    return [
        Iterate(int(iteration), float(time), _rows_of(table, place == k, int(iteration)))
        for k, (iteration, time) in enumerate(zip(iterations, times, strict=True))
    ]


def falling(iteration: int, seconds: float, before: float) -> str:
    return (
        f"the time falls from {before:g} to {seconds:g} seconds at iteration {iteration}. Give the seconds since the "
        "program's start, not those of each iteration."
    )


def _rows_of(table: Table, rows: np.ndarray, iteration: int) -> Table:
    return replace(table.select(rows), source=f"{table.source} (iteration {iteration})")
