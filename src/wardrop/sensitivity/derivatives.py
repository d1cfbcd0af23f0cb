"""From a user's question to a Series of derivatives, with its refusals and warnings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.checks import one_of, text
from wardrop.basics.errors import InputError, some
from wardrop.basics.frozen import Flags, Floats
from wardrop.basics.run import log
from wardrop.problem.headers import plain
from wardrop.problem.settings import Settings
from wardrop.problem.static.flows import StaticFlows
from wardrop.problem.table import Table
from wardrop.sensitivity.kinks import one_sided
from wardrop.sensitivity.linearised import Linearised
from wardrop.sensitivity.outcomes import Outcome, outcome_of
from wardrop.sensitivity.parameters import Column, Trips, refuse_idle

_SAME = 1e-6  # of a derivative, or of the terms of a sum: what differs by less is round-off
_SMALL = 1e-10  # of the largest derivative: a difference below this is round-off too


def derivatives(
    flows: StaticFlows, tables: Mapping[str, Table], settings: Settings, of: Any, by: str, side: str | None
) -> pd.Series:
    """The flows must be an equilibrium to high precision."""
    by, side = text("by", by), one_of(None, "up", "down")("side", side)
    linear = Linearised(flows)
    outcome = outcome_of(linear, of)
    parameters = Trips(linear) if plain(by) == "trips" else Column(linear, tables, settings, by)
    if isinstance(parameters, Column):
        if not parameters.enters and not (parameters.name == "length" and np.any(outcome.lengths)):
            refuse_idle(parameters)
        _warn_of_assumptions(flows, tables, parameters)
    _check_unique(linear, outcome, of)
    down, up, kinds = one_sided(linear, outcome, parameters)
    values = (down if side == "down" else up) + 0.0  # which turns −0 into 0

    def blank(where: Flags, reason: str) -> None:
        if (where := where & ~is_blank).any():
            log.warning("The derivative by the %s of %s is NaN. %s", parameters.name, _names(parameters, where), reason)
            is_blank[where] = True

    is_blank = np.zeros(len(values), dtype=bool)
    blank(parameters.is_undefined, "That value closes the link, or chooses between its volume-delay functions.")
    blank(
        parameters.along(_flat(linear, transposed=True)) > _SAME,
        "Tied routes can swap flow there, as modes or links of constant cost can. Any change of it decides the tie, so "
        "that flows jump. Compare two solves.",
    )
    causes = f" ({'; '.join(kinds)})" if kinds else ""
    blank(
        np.isnan(values) if side else np.isnan(down) & np.isnan(up),
        f"The equilibrium is at a kink{causes}, from which flows or delays jump, or the trips no longer fit. Compare two solves.",
    )
    if side is None:
        sizes = np.nan_to_num(np.fmax(np.abs(down), np.abs(up)))
        blank(
            ~(np.abs(up - down) <= _SAME * sizes + _SMALL * sizes.max()),
            f"The equilibrium is at a kink{causes}, where the two sides differ. Ask for side='up' or side='down'.",
        )
    return pd.Series(np.where(is_blank, np.nan, values), parameters.index, name=parameters.name)


def _flat(linear: Linearised, transposed: bool) -> Floats:
    change = linear.rerouting.flat(transposed)
    return np.where(np.abs(change) > _SAME, change, 0.0)


def _check_unique(linear: Linearised, outcome: Outcome, of: Any) -> None:
    instance, terms = linear.flows.instance, outcome.effects.flows * _flat(linear, transposed=False)
    if abs(terms.sum()) > _SAME * np.abs(terms).sum():
        what = of if isinstance(of, str) and of.startswith("total_") else "This flow"
        remedy = "Take a total, or a sum of flows that the swap leaves alone"
        raise InputError(
            f"{what} is not unique, so it has no derivative. Tied routes can swap flow on link "
            f"{instance.name_arc(np.abs(terms).argmax() % instance.graph.arcs)} without changing any cost. {remedy}"
            + (", such as the modes' flows weighted by their pce." if instance.has_modes else ".")
        )


def _warn_of_assumptions(flows: StaticFlows, tables: Mapping[str, Table], column: Column) -> None:
    instance = flows.instance
    if column.is_in_cost_units and tables["links"].numbers("toll", 0.0).any():
        log.warning("toll_factor is 0, so the present tolls cost nothing. These derivatives are per unit of cost.")
    if instance.logit and instance.logit.routes == "efficient" and column.moves_free_flow:
        log.warning(
            "These derivatives keep the efficient routes as they are. Those follow from the free-flow costs, so flows "
            "jump where a change of %s adds or removes one.",
            column.name,
        )


def _names(parameters: Column | Trips, chosen: Flags) -> str:
    ids, count = parameters.index[chosen], int(chosen.sum())
    if isinstance(parameters, Trips):
        return some((f"{key[0]} → {key[1]}" + "".join(f" by {mode}" for mode in key[2:]) for key in ids), count)
    return f"link{'s' if count > 1 else ''} {some(map(str, ids), count)}"
