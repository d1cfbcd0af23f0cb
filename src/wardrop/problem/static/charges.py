"""What the links' tolls and lengths add to the generalised cost."""

from collections.abc import Mapping

import numpy as np

from wardrop.basics.frozen import Floats
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table

FACTOR_OF = {"toll": "toll_factor", "length": "distance_factor"}


def unit_charges(instance: StaticInstance, tables: Mapping[str, Table], column: str) -> Floats:
    """By [mode, arc], what a unit of this column of the links adds to the cost besides the time.

    A mode with a toll of its own in `link_modes` does not pay the link's.
    """
    found = np.zeros(instance.shape)
    if column in FACTOR_OF:
        found[:, : len(instance.link_ids)] = getattr(instance.modes, FACTOR_OF[column])[:, None]
    if column == "toll" and (table := tables.get("link_modes")) is not None:
        own = table.select(~np.isnan(table.numbers("toll")))
        found[instance.modes.named_in(own), instance.links_in(own)] = 0.0
    return found
