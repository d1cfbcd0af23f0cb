"""From a case and a table of decisions to a problem that can take them, with each decision found in it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.case import Problem
from wardrop.formats.any_table import read_table
from wardrop.loading import Case, load
from wardrop.problem.decisions import SCHEMA, TRIPS, Decisions, OfTrips, are_shared, are_trips, check_bounds
from wardrop.problem.delay.parametric import Parametric, parametric
from wardrop.problem.delay.rows import Rows, link_rows
from wardrop.problem.headers import plain
from wardrop.problem.reading import not_repeating
from wardrop.problem.schema import COST, SCHEMAS
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.table import Table, conform
from wardrop.problem.unread import warn_of_unread

CHARGED = {"toll": "toll_factor", "length": "distance_factor"}
_NEVER_NEGATIVE = {column.name for column in COST} | {"length", TRIPS}


def decisions_table(source: Any) -> Table:
    """From a DataFrame, a file, or a list or dictionary that makes a DataFrame."""
    if isinstance(source, str | PathLike):
        cells = read_table(Path(source), SCHEMA)
    else:
        try:
            is_one_row = isinstance(source, dict) and all(map(np.isscalar, source.values()))
            cells = Table("the decisions table", pd.DataFrame([source] if is_one_row else source))
        except (TypeError, ValueError):
            raise InputError("The decisions are no table. Give one with link, column, lower and upper.") from None
    table = conform(cells, SCHEMA)
    warn_of_unread(table, SCHEMA, harmless=("value", "present"))
    check_bounds(table)
    return table


def problem_for(case: Case, table: Table, changes: dict[str, Any]) -> Problem:
    """The case, with a column for each variable of the user's own, and for tolls, and with a row for each pair."""
    names, is_shared = table.frame["column"].tolist(), are_shared(table)
    middle = _inside(table.numbers("lower"), table.numbers("upper"))
    added = {name: float(middle[row]) for row, name in enumerate(names) if is_shared[row]}
    has_tolls = "toll" in map(plain, names)
    if has_tolls:
        added["toll"] = 0.0
    changes = {**changes, "_further_columns": added or None}
    problem = load(case, **changes)
    if not isinstance(problem._instance, StaticInstance) or problem._settings.system_optimum:
        raise InputError(
            "A design is judged by its static equilibrium. Leave out the dynamic model or the system optimum."
        )
    tolls = [found.numbers("toll", 0.0).any() for found in problem._tables.values()]
    if has_tolls and "toll_factor" not in changes and not problem._instance.modes.toll_factor.any() and not any(tolls):
        problem = problem.replace(toll_factor=1.0)  # no toll has a unit yet, so it is that of time
    return _with_pairs(problem, table, middle) if are_trips(table).any() else problem


def _inside(lower: Floats, upper: Floats) -> Floats:
    return np.where(np.isfinite(upper), (lower + upper) / 2, lower + np.maximum(np.abs(lower), 1.0))


def _pair_keys(table: Table) -> list[tuple[Any, ...]]:
    cells = table.frame.reindex(columns=["origin", "destination", "mode"]).astype(object)
    return list(cells.where(cells.notna(), None).itertuples(index=False, name=None))


def _with_pairs(problem: Problem, table: Table, middle: Floats) -> Problem:
    """Each decided pair gets one row of the demand table, with some trips. `present` keeps what it had."""
    instance, is_trips, keys = problem._instance, are_trips(table), _pair_keys(table)
    assert isinstance(instance, StaticInstance)
    table.refuse(is_trips & np.array([None in key[:2] for key in keys]), "trips need an origin and a destination.")
    chosen = table.select(is_trips)
    is_within = instance.zones_in(chosen, "origin") == instance.zones_in(chosen, "destination")
    chosen.refuse(is_within, "trips within a zone use no link, so they enter no cost. Remove the row.")
    instance.modes.named_in(chosen)
    demand, rows_of = problem._tables["demand"], dict[tuple[Any, ...], list[int]]()
    for row, key in enumerate(_pair_keys(demand)):
        rows_of.setdefault(key, []).append(row)
    frame, trips, new = demand.frame.astype(object), demand.numbers(TRIPS), []
    for row in np.flatnonzero(is_trips).tolist():
        rows = rows_of.get(keys[row], [])
        total = trips[rows].sum()
        trips[rows] = 0.0
        if rows:
            trips[rows[0]] = total or middle[row]
        else:
            new.append({"origin": keys[row][0], "destination": keys[row][1], "mode": keys[row][2], TRIPS: middle[row]})
    frame = pd.concat([frame.assign(trips=trips), pd.DataFrame(new).dropna(axis=1, how="all")], ignore_index=True)
    with not_repeating(problem._warnings):
        changed = problem.replace(demand=conform(Table(demand.source, frame, is_derived=True), SCHEMAS["demand"]))
    vars(changed).update(_demand_as_given=demand)
    return changed


def find_decisions(problem: Problem, table: Table) -> tuple[Decisions, Parametric]:
    """Refuses a decision on what the case lacks, or on what enters no cost."""
    instance, tables = problem._instance, problem._tables
    assert isinstance(instance, StaticInstance)
    rows = link_rows(tables["links"], instance, [""] * len(tables["links"]))
    is_trips, link = are_trips(table), links_named_in(table, instance)
    table.refuse(is_trips & (link >= 0), "trips belong to an O-D pair, and not to a link. Leave the link blank.")
    columns = [TRIPS if is_trips[row] else _column_in(rows, table, row) for row in range(len(table))]
    demand_row, present, of_trips = _pairs_in(problem, table)
    zones = dict(zip(map(str, instance.zone_ids), instance.zone_ids.tolist(), strict=True))
    modes = dict(zip(map(str, instance.modes.ids), instance.modes.ids.tolist(), strict=True))
    keys: list[Any] = []
    for row, (origin, destination, mode) in enumerate(_pair_keys(table)):
        if is_trips[row]:
            keys.append((zones[origin], zones[destination], *([modes[mode]] if mode else [])))
        else:
            keys.append((instance.link_ids.tolist()[link[row]], columns[row]) if link[row] >= 0 else columns[row])
    table.refuse(
        ~is_trips & np.array([key[2] is not None for key in _pair_keys(table)]),
        "only trips are decided by mode. Leave the mode blank.",
    )
    is_again = pd.Series(keys).duplicated().to_numpy() | (link >= 0) & np.isin(
        columns, [k for k in keys if isinstance(k, str)]
    )
    table.refuse(is_again, "another row decides this too. Keep one of the two.")
    lower, upper, costs = table.numbers("lower"), table.numbers("upper"), table.numbers("cost", 0.0)
    decisions = Decisions(
        table, keys, columns, link, demand_row, of_trips, lower, upper, present, costs, table.numbers("cost_power", 1.0)
    )
    times = parametric(tables, problem._settings.vdf, instance, decisions.link_columns)
    decisions = replace(decisions, present=_present(decisions, rows))
    _check_effects(decisions, times, problem)
    return decisions, times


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
        raise InputError(f"{table.where(row)}: {unknown('column of the links named', name, list(rows.cells))}")
    return found


def _pairs_in(problem: Problem, table: Table) -> tuple[Ints, Floats, OfTrips]:
    """Each decision's row of the demand table and its trips now, and the instance's pairs that it sets."""
    instance, demand = problem._instance, problem._tables["demand"]
    assert isinstance(instance, StaticInstance)
    demand_row, present, is_trips = np.full(len(table), -1), np.zeros(len(table)), are_trips(table)
    if not is_trips.any():
        return demand_row, present, OfTrips(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))
    given = vars(problem)["_demand_as_given"]
    now = pd.Series(given.numbers(TRIPS)).groupby(pd.Series(_pair_keys(given)), sort=False).sum().to_dict()
    first = {key: row for row, key in reversed(list(enumerate(_pair_keys(demand))))}
    chosen, pairs, found = table.select(is_trips), instance.pairs, []
    number = {
        key: w
        for w, key in enumerate(
            zip(pairs.mode.tolist(), pairs.origin.tolist(), pairs.destination.tolist(), strict=True)
        )
    }
    ends = zip(
        instance.zones_in(chosen, "origin").tolist(), instance.zones_in(chosen, "destination").tolist(), strict=True
    )
    for row, key, (origin, destination), named in zip(
        np.flatnonzero(is_trips).tolist(),
        _pair_keys(chosen),
        ends,
        instance.modes.named_in(chosen).tolist(),
        strict=True,
    ):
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
        is_charged = charges(problem, column).flat[times.formulas.place] != 0
        enters[decided[(decided >= 0) & (times.follows[:, position] | is_charged)]] = True
        branches[decided[(decided >= 0) & times.branches[:, position]]] = True
    table.refuse(
        branches,
        lambda k: (
            f"the volume-delay function needs {decisions.name(k)} as a plain number, as in an if. Use only Pyomo's operators on it."
        ),
    )

    def why_idle(k: int) -> str:
        column, link = decisions.columns[k], decisions.link[k]
        if link >= 0 and instance.closed[:, link].all():
            return f"{decisions.name(k)} enters no cost, since that link is closed. Open it, or remove the row."
        if column in CHARGED:
            factor = CHARGED[column]
            return f"{decisions.name(k)} enters no cost, since {factor} is 0. Give --{factor.replace('_', '-')}."
        return f"{decisions.name(k)} enters no cost. Decide a column that the link's volume-delay function reads, or its toll."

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


def charges(problem: Problem, column: str) -> Floats:
    """By [mode, arc], what a unit of the links' toll or length adds to the cost."""
    instance = problem._instance
    assert isinstance(instance, StaticInstance)
    found = np.zeros(instance.shape)
    if column in CHARGED:
        found[:, : len(instance.link_ids)] = getattr(instance.modes, CHARGED[column])[:, None]
    if column == "toll" and (table := problem._tables.get("link_modes")) is not None:
        own = table.select(~np.isnan(table.numbers("toll")))
        found[instance.modes.named_in(own), instance.links_in(own)] = 0.0
    return found
