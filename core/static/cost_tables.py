"""Cost curves from the columns of a table."""

from typing import NamedTuple

import numpy as np

from wardrop.core.files.schema import POLYNOMIAL
from wardrop.core.files.table import Table, raise_all
from wardrop.core.frozen import Flags, Floats
from wardrop.core.static import costs

DEFAULT_B, DEFAULT_POWER = 0.15, 4.0


class Curves(NamedTuple):
    rows: Floats
    closed: Flags


def link_curves(table: Table) -> Curves:
    """Each row is a BPR curve or a quartic. Infinite time, or no capacity under a rising cost, closes a link."""
    quartic = np.column_stack([table.numbers(name, absent=0.0) for name in POLYNOMIAL])
    is_quartic = ~np.isnan(np.column_stack([table.numbers(name) for name in POLYNOMIAL])).all(axis=1)
    time, capacity = table.numbers("free_flow_time"), table.numbers("capacity")
    b, power = table.numbers("b", absent=DEFAULT_B), table.numbers("power", absent=DEFAULT_POWER)
    rising = ~is_quartic & (time > 0) & (b > 0) & (power > 0)
    missing = {
        "free_flow_time": ~is_quartic & np.isnan(time),
        "b": ~is_quartic & np.isnan(b),
        "power": ~is_quartic & np.isnan(power),
        "capacity": rising & np.isnan(capacity) & np.isfinite(time),
        **{name: is_quartic & np.isnan(quartic[:, k]) for k, name in enumerate(POLYNOMIAL)},
    }
    remedy = "A cost needs free_flow_time, capacity, b and power, or else a0 to a4."
    complaints = [
        line for name, bad in missing.items() for line in table.complaints(bad, f"{name} is missing. {remedy}")
    ]
    both = "there is a free_flow_time and a polynomial. Leave one of them empty."
    raise_all(complaints + table.complaints(is_quartic & ~np.isnan(time), both))
    closed = np.isinf(time) | (rising & (capacity == 0))
    unused = closed | is_quartic
    with np.errstate(all="ignore"):
        rows = costs.bpr(*(np.where(unused, 0.0, column) for column in (time, capacity, b, power)))
    rows[is_quartic] = costs.polynomial(quartic[is_quartic])
    table.refuse(~np.isfinite(rows.sum(axis=1)), "the cost overflows. Check the capacity, b and their units.")
    return Curves(rows, closed)
