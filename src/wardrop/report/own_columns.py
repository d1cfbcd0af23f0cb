"""The user's own link columns, as they accompany a result."""

import numpy as np
import pandas as pd

from wardrop.case import Problem
from wardrop.problem.headers import plain

# What a table of results may hold, in any model or verb. An own column of such a name would be taken for the result.
_OF_RESULTS = frozenset(
    map(
        plain,
        "link from_node to_node mode step flow inflow outflow vehicles cost toll charge delay time volume_capacity_ratio "  # noqa: SIM905
        "exact_flow flow_error cost_error flow_at_least flow_at_most".split(),
    )
)


def own_columns(problem: Problem) -> pd.DataFrame:
    """A row for each link, with the columns that no model reads by name, and the geometry.

    One that has the name of a result, such as an earlier run's `flow`, becomes `own_flow`.
    """
    own = problem._tables["links"].own
    if own is None:
        return pd.DataFrame(index=range(len(problem._instance.link_ids)))
    names: list[str] = []
    for header in map(str, own.columns):
        name = f"own_{header}" if plain(header) in _OF_RESULTS else header
        while name in names:
            name = f"own_{name}"
        names.append(name)
    return own.set_axis(names, axis=1).reset_index(drop=True)


def with_own_columns(links: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """`links` has the same number of rows for each link, in the order of the links."""
    own = own_columns(problem)
    rows = np.arange(len(own)).repeat(len(links) // len(own))
    return pd.concat((links, own.iloc[rows].reset_index(drop=True)), axis=1)
