"""Roads whose two directions share one id."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.problem.cells import ids_in
from wardrop.problem.reading import warn
from wardrop.problem.table import Table

REVERSE = "-reverse"


def with_own_ids(links: Table, others: Mapping[str, Table]) -> Table:
    """Where an id stands again with its nodes swapped, that row becomes `ID-reverse`.

    A row of the `others` that names such an id could mean either direction, and is refused.
    """
    if "link" not in links or not links.frame["link"].duplicated().any():
        return links
    ids, tail, head = (links.frame[name].to_numpy(dtype=object) for name in ("link", "from_node", "to_node"))
    codes = links.frame["link"].cat.codes.to_numpy()
    first = pd.Series(np.arange(len(ids))).groupby(codes).transform("first").to_numpy()
    is_second = (pd.Series(codes).groupby(codes).cumcount() == 1).to_numpy() & (codes >= 0)
    is_back = is_second & (tail == head[first]) & (head == tail[first])
    if not is_back.any():
        return links
    for table in others.values():
        for name in (name for name in ("link", "from_link", "to_link") if name in table):
            table.refuse(
                table.frame[name].isin(ids[is_back]).to_numpy(),
                f"this {name} is the id of both directions of a road. Give each direction its own id in {links.source}.",
            )
    example = ids[is_back][0]
    warn(
        "%s: both directions of a road share the id %s, so the second is called %s. Roads like that: %d.",
        links.where(int(is_back.argmax())),
        example,
        example + REVERSE,
        is_back.sum(),
    )
    ids = ids.copy()
    ids[is_back] += REVERSE
    return replace(links, frame=links.frame.assign(link=ids_in(pd.Series(ids))))
