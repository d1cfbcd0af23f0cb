"""Many solves into one table."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from wardrop.basics.checks import whole
from wardrop.basics.compiled import thread_count
from wardrop.basics.errors import InputError
from wardrop.basics.run import log_step
from wardrop.case import Problem
from wardrop.choosing import SolveKeywords
from wardrop.formats.inputs import recording
from wardrop.formats.objects import is_network
from wardrop.loading import Case
from wardrop.problem.keywords import refuse_unknown_keywords, showing_keywords
from wardrop.sweeping import points, runners
from wardrop.sweeping.store import Store


@showing_keywords
def sweep(
    cases: Case | Iterable[Case],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **fixed: Unpack[SolveKeywords],
) -> pd.DataFrame:
    """Solve each case at every combination of the values in `vary`.

    Args:
        cases: One case or several, each as `load` takes it.
        vary: The values to try, by name, as in `{"demand_scale": [1.0, 1.2]}`. A name is that of a setting, of an
            argument of `solve`, or `option.NAME` for one of its `options`.
        out: A folder in which each point is stored as it ends. A rerun solves only the points that are missing, or that
            another version solved.
        workers: The number of local processes. By default there is one for each core.
        scheduler: The address of a Dask scheduler to run on instead.
        **fixed: Any keywords of `solve` and `load`, which hold for every point.

    Returns:
        A table with a row for each point: the `case`, the varied values, `status`, `objective`, `relative_gap`,
        `lower_bound`, `iterations`, `seconds` and the other figures of its summary. A point that failed has the status
        `error`, and the reason under `error`.

    Raises:
        InputError: If a name is unknown, or is both fixed and varied.
    """
    refuse_unknown_keywords(sweep, [name for name in SolveKeywords(**fixed) if not name.startswith(points.OPTION)])
    given = {name: value for name, value in fixed.items() if value is not None and name != "options"}
    given |= {points.OPTION + name: value for name, value in (fixed.get("options") or {}).items()}
    if workers is not None and scheduler:
        raise InputError("A scheduler has its own workers. Leave out one of the two.")
    listed = [cases] if isinstance(cases, Problem | str | PathLike) or is_network(cases) else list(cases)
    with recording() as inputs:
        grid = points.grid(listed, vary or {}, given)
    inputs.update(*(case._inputs for case in listed if isinstance(case, Problem)))
    store = Store(None if out is None else Path(out), frozenset(inputs))
    rows = {point.key: row for point in grid if (row := point.refusal or store.get(point.key))}
    chains = points.chains({point.key: point for point in grid if point.key not in rows}.values())
    count = min(thread_count() if workers is None else whole("workers", workers), len(chains))
    log_step(f"Points done: {len(rows)} of {len(grid)}", len(rows), len(grid))
    for point, row in runners.run(chains, count, scheduler):
        rows[point.key] = row
        store.put(point.key, row)
        log_step(f"Points done: {len(rows)} of {len(grid)}", len(rows), len(grid))
    table = points.table(grid, rows)
    store.finish(table)
    return table
