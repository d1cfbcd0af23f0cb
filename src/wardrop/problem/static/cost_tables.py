"""Volume-delay functions from the columns of a table."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.junctions import Turns
from wardrop.problem import costs
from wardrop.problem.delay.named import OfTable
from wardrop.problem.named import NamedGraph
from wardrop.problem.reading import warn
from wardrop.problem.schema import COST, POLYNOMIAL
from wardrop.problem.static.modes import Modes
from wardrop.problem.survey import fact, raise_all
from wardrop.problem.table import Table

DEFAULT_B, DEFAULT_POWER = 0.15, 4.0  # the usual values of the BPR function
_ROUND_OFF = 1e-15  # of a toll's charge, by which it may exceed the cost that it was meant to cancel


class DelayFunctions(NamedTuple):
    rows: Floats
    closed: Flags


class ModeCosts(NamedTuple):
    """By [mode, arc]. `formula` is the number of the one that adds to the row, or -1. The rows hold the `fixed_costs`."""

    rows: Floats
    closed: Flags
    formula: Ints
    fixed_costs: Floats


def link_functions(table: Table, named: OfTable | None = None) -> DelayFunctions:
    """A row that has `named` another function gets only its free-flow time here."""
    if named is None:
        return _bpr_or_quartic(table)
    rows, closed = costs.polynomial(named.at_zero[:, None]), named.closed.copy()
    if (is_plain := ~named.is_named).any():
        rows[is_plain], closed[is_plain] = _bpr_or_quartic(table.select(is_plain))
    return DelayFunctions(rows, closed)


def _bpr_or_quartic(table: Table) -> DelayFunctions:
    """Infinite time, or no capacity under a rising cost, closes a link."""
    unread = "" if table.own is None else f" Not read: {', '.join(table.own.columns)}."
    if not any(name in table for name in ("free_flow_time", *POLYNOMIAL)):
        raise InputError(
            f"{table.source}: no column holds the free-flow time.{unread} Add free_flow_time, or say which it is with "
            "--column NAME=free_flow_time."
        )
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
    if "capacity" not in table and unread and missing["capacity"].any():
        raise InputError(
            f"{table.source}: no column holds the capacity.{unread} Add capacity, for the whole link, or say which it is "
            "with --column NAME=capacity."
        )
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
    return DelayFunctions(rows, closed)


def open_vdf(links: Table, named: OfTable | None = None) -> DelayFunctions:
    """`link_functions`, with a warning if any link is closed."""
    vdf, has_bpr = link_functions(links, named), named is None or not named.is_named.all()
    for name, default in (("b", DEFAULT_B), ("power", DEFAULT_POWER)):
        if has_bpr and "free_flow_time" in links and name not in links:
            fact("assumed", f"{name} = {default:g} on every link, since there is no such column.")
    if vdf.closed.any():
        others = int(vdf.closed.sum()) - 1
        more = f" That holds for {counted(others, 'more link')}." if others else ""
        place = links.where(int(vdf.closed.argmax()))
        warn("%s: this link is closed (infinite time, no capacity, or no such use).%s", place, more)
    return vdf


def mode_vdf(
    tables: Mapping[str, Table], network: NamedGraph, modes: Modes, turns: Turns, named: Mapping[str, OfTable]
) -> ModeCosts:
    """Each mode's function on each arc: its time factor times the time, plus its charges for toll and distance."""
    links, count = tables["links"], len(modes.ids)
    on_links = open_vdf(links, named.get("links"))
    vdf = np.tile(np.vstack((on_links.rows, costs.polynomial(np.zeros((len(turns.before), 1))))), (count, 1, 1))
    closed = np.tile(np.append(on_links.closed, np.zeros(len(turns.before), dtype=bool)), (count, 1))
    amounts = {name: np.tile(links.numbers(name), (count, 1)) for name in ("toll", "length")}

    formula = np.full(closed.shape, -1)
    if "links" in named:
        formula[:, : len(links)] = named["links"].formula

    def put(name: str, mode: Ints, arc: Ints, filled: Table) -> None:
        """Rows that name a mode overrule those that do not."""
        found = link_functions(filled, named.get(name))
        shut = found.closed | (tables[name].numbers("banned", 0.0) == 1)
        numbers = named[name].formula if name in named else np.full(len(filled), -1)
        for rows, who in ((mode < 0, slice(None)), (mode >= 0, mode[mode >= 0])):
            vdf[who, arc[rows]], closed[who, arc[rows]] = found.rows[rows], shut[rows]
            formula[who, arc[rows]] = numbers[rows]

    if (table := tables.get("link_modes")) is not None:
        table.refuse_repeats("link", "mode")
        mode, link = modes.named_in(table), network.links_in(table)
        put("link_modes", mode, link, _inheriting(table, links, link))
        amounts["toll"][mode, link] = np.where(np.isnan(own := table.numbers("toll")), amounts["toll"][mode, link], own)
    if (table := tables.get("turns")) is not None:
        table.refuse_repeats("from_link", "to_link", "mode")
        turn = turns.find(network.links_in(table, "from_link"), network.links_in(table, "to_link"))
        put("turns", modes.named_in(table), len(links) + turn, _turn_costs(table))
    vdf[..., : costs.FACTOR + 1] *= modes.time_factor[:, None, None]
    fixed_costs = np.zeros(closed.shape)
    for column, name, factors in (
        ("toll", "toll_factor", modes.toll_factor),
        ("length", "distance_factor", modes.distance_factor),
    ):
        if (factor := factors[:, None]).any():
            if column not in links and np.isnan(amounts[column]).all():
                raise InputError(f"{links.source}: {name} needs a column '{column}'. Add it, or leave {name} at 0.")
            values = amounts[column] if column in links else np.nan_to_num(amounts[column])
            missing = (np.isnan(values) & (factor > 0)).any(axis=0)
            links.refuse(missing, f"{column} is missing, and {name} needs it. Fill it in.")
            vdf[:, : len(links), costs.FREE_FLOW] += factor * np.nan_to_num(values)
            fixed_costs[:, : len(links)] += factor * np.nan_to_num(values)
    free_flow = vdf[:, : len(links), costs.FREE_FLOW]
    is_negative = free_flow < -_ROUND_OFF * np.abs(modes.toll_factor[:, None] * np.nan_to_num(amounts["toll"]))
    _refuse_negative_costs(tables, network, modes, np.where(is_negative & ~closed[:, : len(links)], free_flow, 0.0))
    np.maximum(free_flow, 0.0, out=free_flow)
    return ModeCosts(vdf, closed, np.where(closed, -1, formula), fixed_costs)


def _refuse_negative_costs(tables: Mapping[str, Table], network: NamedGraph, modes: Modes, cost: Floats) -> None:
    """`cost` is each mode's on each empty link. Shortest paths need it to be 0 or more, whatever the toll."""

    def message(mode: int, link: int) -> str:
        whose = f" for mode {modes.ids[mode]}" if len(modes.ids) > 1 else ""
        return (
            f"the negative toll makes the cost of the empty link {cost[mode, link]:.6g}{whose}. A cost cannot be "
            "negative: raise the toll, or lower toll_factor."
        )

    from_links = cost.copy()
    if (table := tables.get("link_modes")) is not None:
        mode, link = modes.named_in(table), network.links_in(table)
        has_toll = ~np.isnan(table.numbers("toll"))
        table.refuse(has_toll & (cost[mode, link] < 0), lambda row: message(mode[row], link[row]))
        from_links[mode[has_toll], link[has_toll]] = 0.0
    tables["links"].refuse(from_links.min(axis=0) < 0, lambda row: message(int(from_links[:, row].argmin()), row))


def _given(table: Table, names: tuple[str, ...]) -> Flags:
    return np.logical_or.reduce([~np.isnan(table.numbers(name)) for name in names])


def _inheriting(table: Table, links: Table, link: Ints) -> Table:
    """Blank cells take the link's values, unless the row changes from one family of functions to the other."""
    quartic, bpr = _given(table, POLYNOMIAL), _given(table, ("free_flow_time",))
    was_quartic = _given(links, POLYNOMIAL)[link]
    table.refuse(
        was_quartic & ~bpr & _given(table, ("capacity", "b", "power")),
        "the link's cost is a polynomial. Give a0 to a4, or a whole BPR function with its free_flow_time.",
    )
    inherited = {
        "free_flow_time": np.where(quartic, np.nan, links.numbers("free_flow_time")[link]),
        "capacity": links.numbers("capacity")[link],
        "b": links.numbers("b", DEFAULT_B)[link],
        "power": links.numbers("power", DEFAULT_POWER)[link],
        **{
            name: np.where((quartic | was_quartic) & ~bpr, links.numbers(name, 0.0)[link], np.nan)
            for name in POLYNOMIAL
        },
    }
    return _filled(table, inherited)


def _turn_costs(table: Table) -> Table:
    """A turn without a cost is free, and one with a time and no capacity has that time at any flow."""
    quartic = _given(table, POLYNOMIAL)
    blanks: dict[str, Floats | float] = {
        "free_flow_time": np.where(quartic | _given(table, ("capacity",)), np.nan, 0.0),
        "capacity": np.nan,
        "b": np.where(_given(table, ("capacity",)), DEFAULT_B, 0.0),
        "power": DEFAULT_POWER,
        **dict.fromkeys(POLYNOMIAL, np.where(quartic, 0.0, np.nan)),
    }
    return _filled(table, blanks)


def _filled(table: Table, blanks: Mapping[str, Floats | float]) -> Table:
    columns = {c.name: np.where(np.isnan(own := table.numbers(c.name)), blanks[c.name], own) for c in COST}
    return Table(table.source, pd.DataFrame(columns), table.lines)
