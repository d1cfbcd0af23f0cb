"""Counted link flows, and how well some flows fit them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.headers import Column
from wardrop.problem.schema import FROM_NODE, LINK, MODE, TO_NODE
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table

_NAMES = "counts counted observed obs_volume observed_volume observed_flow traffic_count volume flow vol"
SCHEMA = (
    LINK,
    *(Column(end.name, "id", aliases=end.aliases) for end in (FROM_NODE, TO_NODE)),
    Column("count", "amount", True, tuple(_NAMES.split())),
    Column("weight", "amount"),
    MODE,
)
_GOOD_GEH = 5.0  # the customary limit, for vehicles an hour


@dataclass(frozen=True, eq=False)
class Counts:
    """One entry for each row of `table`. A row whose `mode` is -1 counts the vehicles of all modes."""

    table: Table
    link: Ints
    mode: Ints
    count: Floats
    weight: Floats

    def counted_modes(self, instance: StaticInstance) -> Flags:
        """By [row, mode]."""
        return np.asarray((self.mode[:, None] < 0) | (self.mode[:, None] == np.arange(instance.shape[0])))

    def flows(self, instance: StaticInstance, arcs: Floats) -> Floats:
        return np.asarray((arcs[:, self.link].T * self.counted_modes(instance)).sum(axis=1))

    def fit(self, instance: StaticInstance, arcs: Floats, prior_arcs: Floats) -> pd.DataFrame:
        """A count of 0 has no relative error."""
        flow, count = self.flows(instance, np.maximum(arcs, 0.0)), self.count
        keys = {name: ids[self.link] for name, ids in instance.link_keys().items()}
        if instance.has_modes:
            keys["mode"] = pd.Index([*instance.modes.ids, None], dtype=object)[self.mode]
        columns = {
            "count": count,
            "flow": flow,
            "difference": flow - count,
            "relative_error": (flow - count) / np.where(count > 0, count, np.nan),
            "geh": np.abs(flow - count) * np.sqrt(2 / np.where(flow + count > 0, flow + count, 1.0)),
            "weight": self.weight,
            "prior_flow": self.flows(instance, np.maximum(prior_arcs, 0.0)),
        }
        return pd.DataFrame({**keys, **columns})


def counts_in(table: Table, link: Ints, instance: StaticInstance) -> Counts:
    """`link` is each row's link, or -1 where it names none."""
    table.refuse(link < 0, "the count names no link. Give its link, or its from_node and to_node.")
    counts = Counts(table, link, instance.modes.named_in(table), table.numbers("count"), table.numbers("weight", 1.0))
    is_closed = (instance.closed[:, link].T | ~counts.counted_modes(instance)).all(axis=1)
    table.refuse(
        is_closed & (counts.count * counts.weight > 0),
        lambda row: f"link {instance.name_link(link[row])} is closed to what was counted. Open it, or remove the row.",
    )
    table.refuse(
        pd.DataFrame({"link": link, "mode": counts.mode}).duplicated().to_numpy(),
        lambda row: (
            f"link {instance.name_link(link[row])} is counted in an earlier row too. Give one row, with their mean."
        ),
    )
    if not (counts.count * counts.weight).any():
        raise InputError(f"{table.source}: no row has a count and a weight above 0. Add a row for each counted link.")
    return counts


def overall_fit(fit: pd.DataFrame) -> dict[str, float]:
    """Of the counts with a weight. The root-mean-square errors are relative to the mean count."""
    fit = fit[fit["weight"] > 0]
    errors = {"count_rmse": fit["difference"], "prior_count_rmse": fit["prior_flow"] - fit["count"]}
    return {
        "counts": len(fit),
        **{name: float(np.sqrt(np.square(error).mean()) / fit["count"].mean()) for name, error in errors.items()},
        "largest_count_error": float(fit["relative_error"].abs().max()),
        "largest_geh": float(fit["geh"].max()),
        "share_with_geh_below_5": float((fit["geh"] < _GOOD_GEH).mean()),
    }
