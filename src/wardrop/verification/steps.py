"""What the tables of all the dynamic models share: rows by step and by O-D pair, and the errors in each step."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.dynamic.instance import DynamicInstance
from wardrop.problem.headers import Column
from wardrop.problem.queues.instance import QueueInstance
from wardrop.problem.table import Table

STEP = Column("step", "amount", True)


def numbered(table: Table, column: str, count: int) -> Ints:
    """A column that counts from 1, such as the step, as places that count from 0."""
    numbers = table.numbers(column)
    table.refuse(
        ~np.isin(numbers, np.arange(1, count + 1)),
        f"{column} must be a whole number from 1 to {count}. Check the case.",
    )
    return numbers.astype(int) - 1


def pairs_in(table: Table, instance: DynamicInstance | QueueInstance) -> Ints:
    """Each row's O-D pair."""
    ends = [instance.zones_in(table, end) for end in ("origin", "destination")]
    known = pd.MultiIndex.from_arrays([instance.pairs.origin, instance.pairs.destination])
    pair = known.get_indexer(pd.MultiIndex.from_arrays(ends))
    table.refuse(pair < 0, "the case has no trips for this O-D pair. Remove the row.")
    return pair


def errors_by_step(
    given: Mapping[str, Floats], exact: Mapping[str, Floats]
) -> tuple[dict[str, float], dict[str, Floats]]:
    """The largest errors of the links' inflows and costs, and the columns that hold each one."""
    with np.errstate(invalid="ignore"):
        flow_error, cost_error = given["inflow"] - exact["inflow"], np.nan_to_num(given["cost"] - exact["cost"])
    largest = {"max_flow_error": float(np.abs(flow_error).max()), "max_cost_error": float(np.abs(cost_error).max())}
    return largest, {"exact_flow": exact["inflow"], "flow_error": flow_error, "cost_error": cost_error}
