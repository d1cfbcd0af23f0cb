"""Columns and tables that pass for others: a time that may be congested, and links that are given as the demand."""

from dataclasses import replace

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.problem.cells import ids_in
from wardrop.problem.headers import match_headers, plain
from wardrop.problem.reading import warn
from wardrop.problem.schema import COST, POLYNOMIAL, VDF
from wardrop.problem.table import Table, conform

_TIMES = ("time", "traveltime", "linktime", "tt", "cost", "linkcost")


def with_free_flow_time(links: Table) -> Table:
    """Links that have no free-flow time take their one column of times or costs for it, with a warning.

    Beside a flow, that column is likely the result of an assignment, and is not taken.
    """
    if links.own is None or any(name in links for name in ("free_flow_time", *POLYNOMIAL)):
        return links
    headers = [header for header in links.own if header not in links.declared_own]
    times = [header for header in headers if plain(header) in _TIMES]
    if len(times) != 1 or any(word in plain(header) for header in headers for word in ("flow", "vol")):
        return links
    header = times[0]
    column = Table(links.source, pd.DataFrame({"free_flow_time": links.own[header]}), links.lines, is_derived=True)
    time = conform(column, COST).numbers("free_flow_time")
    warn(
        "%s: column '%s' is taken as the free-flow time, which is wrong if it holds congested times. To confirm it, "
        "give --column %s=free_flow_time.",
        links.source,
        header,
        header,
    )
    own = links.own.drop(columns=header)
    return replace(links, frame=links.frame.assign(free_flow_time=time), own=own if own.shape[1] else None)


def with_vdf_column(links: Table) -> Table:
    """The reader of another tool's files sets the names of volume-delay functions aside among the user's own columns."""
    headers = [] if links.own is None else [header for header in links.own if header not in links.declared_own]
    if links.own is None or "vdf" in links or not (found := match_headers(headers, [VDF])):
        return links
    header = headers[found["vdf"][0]]
    own = links.own.drop(columns=header)
    return replace(links, frame=links.frame.assign(vdf=ids_in(links.own[header])), own=own if own.shape[1] else None)


def refuse_links_as_demand(demand: Table) -> None:
    """Links with a volume have all the columns that trips need."""
    if demand.own is None:
        return
    headers = [header for header in demand.own if header not in demand.declared_own]
    found = match_headers(headers, COST)
    if "capacity" in found and "free_flow_time" in found:
        capacity, time = (headers[found[name][0]] for name in ("capacity", "free_flow_time"))
        raise InputError(
            f"{demand.source}: it has the columns '{capacity}' and '{time}', so it holds links and not trips. Give "
            "the trips with --demand, or remove those columns."
        )
