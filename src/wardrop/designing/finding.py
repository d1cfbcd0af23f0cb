"""Finds each decision in the problem, and refuses those that it lacks or that enter no cost."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.case import Problem
from wardrop.designing.reading import pair_keys
from wardrop.problem.decisions import TRIPS, Decisions, OfTrips, are_trips
from wardrop.problem.delay.parametric import Parametric, parametric
from wardrop.problem.delay.rows import Rows, link_rows
from wardrop.problem.schema import COST
from wardrop.problem.static.charges import FACTOR_OF, unit_charges
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table

_NEVER_NEGATIVE = {column.name for column in COST} | {"length", TRIPS}


def find_decisions(problem: Problem, table: Table) -> tuple[Decisions, Parametric]:
    """Refuses a decision on what the case lacks, or on what enters no cost."""
    instance, tables = problem._instance, problem._tables
    assert isinstance(instance, StaticInstance)
    rows = link_rows(tables["links"], instance, [""] * len(tables["links"]))
    is_trips, link = are_trips(table), links_named_in(table, instance)
    table.refuse(is_trips & (link >= 0), "trips belong to an O-D pair, and not to a link. Leave the link blank.")
    columns = [TRIPS if is_trips[row] else _column_in(rows, table, row) for row in range(len(table))]
    demand_row, present, of_trips = _pairs_in(problem, table)
    keys = _keys(table, instance, link, columns)
    has_mode = np.array([mode is not None for _, _, mode in pair_keys(table)])
    table.refuse(~is_trips & has_mode, "only trips are decided by mode. Leave the mode blank.")
    shared_columns = [key for key in keys if isinstance(key, str)]
    is_again = pd.Series(keys).duplicated().to_numpy() | ((link >= 0) & np.isin(columns, shared_columns))
    table.refuse(is_again, "another row decides this too. Keep one of the two.")
    lower, upper, costs = table.numbers("lower"), table.numbers("upper"), table.numbers("cost", 0.0)
    decisions = Decisions(
        table, keys, columns, link, demand_row, of_trips, lower, upper, present, costs, table.numbers("cost_power", 1.0)
    )
    times = parametric(tables, problem._settings.vdf, instance, decisions.link_columns)
    decisions = replace(decisions, present=_present(decisions, rows))
    _check_effects(decisions, times, problem)
    return decisions, times


def _keys(table: Table, instance: StaticInstance, link: Ints, columns: list[str]) -> list[Any]:
    """As `Decisions` describes them, with the ids as the user sees them."""
    zones = dict(zip(map(str, instance.zone_ids), instance.zone_ids.tolist(), strict=True))
    modes = dict(zip(map(str, instance.modes.ids), instance.modes.ids.tolist(), strict=True))
    link_ids, is_trips = instance.link_ids.tolist(), are_trips(table)
    keys: list[Any] = []
    for row, (origin, destination, mode) in enumerate(pair_keys(table)):
        if is_trips[row]:
            pair = zones[origin], zones[destination]
            keys.append((*pair, modes[mode]) if mode else pair)
        else:
            keys.append((link_ids[link[row]], columns[row]) if link[row] >= 0 else columns[row])
    return keys


def links_named_in(table: Table, instance: StaticInstance) -> Ints:
    """By id, or else by their two nodes."""
    link = instance.links_in(table)
    tail, head = (instance.nodes_in(table, end) for end in ("from_node", "to_node"))
    for row in np.flatnonzero((tail >= 0) | (head >= 0)).tolist():
        between = np.flatnonzero((instance.link_ends[0] == tail[row]) & (instance.link_ends[1] == head[row]))
        if link[row] < 0 and len(between) == 1:
            link[row] = between[0]
        elif link[row] not in between:
            found = "several links lead" if link[row] < 0 and len(between) else "no such link leads"
            raise InputError(
                f"{table.where(row)}: {found} from this from_node to this to_node. Name the link by its id."
            )
    return link


def _column_in(rows: Rows, table: Table, row: int) -> str:
    name = table.cell("column", row)
    has_default = (name in ("b", "power") and "free_flow_time" in rows.cells) or name in ("a0", "a1", "a2", "a3", "a4")
    if (found := rows.find(name)) is None and has_default:
        raise InputError(f"{table.where(row)}: the links have no column {name}. Add it, with its present values.")
    if found is None:
        known = [
            column
            for column in dict.fromkeys(["toll", *rows.cells, "trips"])
            if column not in ("link", "from_node", "to_node")
        ]
        raise InputError(f"{table.where(row)}: {unknown('column of the links named', name, known)}")
    return found


def _pairs_in(problem: Problem, table: Table) -> tuple[Ints, Floats, OfTrips]:
    """Each decision's row of the demand table and its trips now, and the instance's pairs that it sets."""
    instance, demand = problem._instance, problem._tables["demand"]
    assert isinstance(instance, StaticInstance)
    demand_row, present, is_trips = np.full(len(table), -1), np.zeros(len(table)), are_trips(table)
    if not is_trips.any():
        return demand_row, present, OfTrips(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))
    given = vars(problem)["_demand_as_given"]
    now = pd.Series(given.numbers(TRIPS)).groupby(pd.Series(pair_keys(given)), sort=False).sum().to_dict()
    first = {key: row for row, key in reversed(list(enumerate(pair_keys(demand))))}
    chosen, pairs, found = table.select(is_trips), instance.pairs, []
    assigned = zip(pairs.mode.tolist(), pairs.origin.tolist(), pairs.destination.tolist(), strict=True)
    number = {key: pair for pair, key in enumerate(assigned)}
    origins, destinations = (instance.zones_in(chosen, end).tolist() for end in ("origin", "destination"))
    rows, modes = np.flatnonzero(is_trips).tolist(), instance.modes.named_in(chosen).tolist()
    for row, key, origin, destination, named in zip(rows, pair_keys(chosen), origins, destinations, modes, strict=True):
        demand_row[row], present[row] = first[key], now.get(key, 0.0)
        shares = instance.modes.share if named < 0 else np.arange(len(instance.modes.ids)) == named
        for mode in np.flatnonzero(shares).tolist():
            if (mode, origin, destination) not in number:
                raise InputError(
                    f"{table.where(row)}: these trips have no route, so they enter no cost. Remove the row."
                )
            found.append((row, number[mode, origin, destination], shares[mode] * problem._settings.demand_scale))
    decision, pair, per_unit = map(np.array, zip(*found, strict=True))
    return demand_row, present, OfTrips(decision, pair, per_unit)


def _present(decisions: Decisions, rows: Rows) -> Floats:
    present, table = decisions.present.copy(), decisions.table
    for column in decisions.link_columns:
        decided = decisions.on_links(column, len(rows.cells))
        links = np.flatnonzero(decided >= 0)
        cells = pd.Series(
            rows.numbers(column, links) if column not in ("link", "from_node", "to_node", "vdf") else np.nan,
            decided[links],
        )
        least, most = cells.groupby(level=0).min(), cells.groupby(level=0).max()
        present[least.index] = least.fillna(0.0)
        message = f"the links have different values of {column}, and this row would give them all one. Name its link."
        table.refuse(np.isin(np.arange(len(table)), least.index[least < most]), message)
    return present


def _check_effects(decisions: Decisions, times: Parametric, problem: Problem) -> None:
    instance, table = problem._instance, decisions.table
    assert isinstance(instance, StaticInstance)
    count, link_of_row = len(instance.link_ids), times.formulas.place % instance.graph.arcs
    enters, branches = decisions.is_trips.copy(), np.zeros(len(decisions), dtype=bool)
    for position, column in enumerate(times.columns):
        decided = np.append(decisions.on_links(column, count), -1)[link_of_row]
        is_charged = unit_charges(instance, problem._tables, column).flat[times.formulas.place] != 0
        enters[decided[(decided >= 0) & (times.follows[:, position] | is_charged)]] = True
        branches[decided[(decided >= 0) & times.branches[:, position]]] = True
    table.refuse(
        branches,
        lambda k: (
            f"the volume-delay function needs {decisions.name(k)} as a plain number, as in an if. "
            "Use only Pyomo's operators on it."
        ),
    )

    def why_idle(k: int) -> str:
        column, link = decisions.columns[k], decisions.link[k]
        if link >= 0 and instance.closed[:, link].all():
            return f"{decisions.name(k)} enters no cost, since that link is closed. Open it, or remove the row."
        if column in FACTOR_OF:
            factor = FACTOR_OF[column]
            return f"{decisions.name(k)} enters no cost, since {factor} is 0. Give --{factor.replace('_', '-')}."
        return f"{decisions.name(k)} enters no cost. Decide a column that its volume-delay function reads, or its toll."

    table.refuse(~enters, why_idle)
    columns = np.array(decisions.columns)
    table.refuse(
        (columns == "capacity") & (decisions.lower <= 0),
        lambda k: (
            f"the lower bound of {decisions.name(k)} is {decisions.lower[k]:g}, which allows zero capacity. "
            "The bounds are on the capacity itself, and not on what is added: give one above 0."
        ),
    )
    table.refuse(
        np.isin(columns, list(_NEVER_NEGATIVE)) & (decisions.lower < 0),
        lambda k: f"the lower bound of {decisions.name(k)} is negative, which it cannot be. Give 0 or more.",
    )
