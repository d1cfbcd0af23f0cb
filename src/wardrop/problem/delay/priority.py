"""The published functions of the collection's asymmetric networks, as rows of the table `vdf_formulas`.

They follow Codina's note on asymmetric cost functions, which comes with the networks. The trips are those of H hours. A
link of type 1 has priority, and takes the BPR function of x / (H capacity). One of type 0 yields to all links of type 1
into the same node, and takes t0 + ln(1 + exp(θ b (u − 1))) / θ. There u is x / (H c) plus their x′ / (H capacity′),
and c is one hourly capacity for all links of type 0.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.problem.delay.definitions import key_of
from wardrop.problem.delay.rows import link_rows
from wardrop.problem.named import network_of
from wardrop.problem.reading import PriorityJunctions, current_reading, warn
from wardrop.problem.schema import SCHEMAS
from wardrop.problem.settings import BPR, NAMED_VDFS
from wardrop.problem.table import Table, conform

NAME = "published"
_SOURCE = "the published functions"
_THETA, _B = 0.2, 4.0


def with_published_functions(tables: Mapping[str, Table], vdf: str) -> dict[str, Table]:
    """The tables, with those functions if `vdf` asks for them. They are written anew, since the links may have changed."""
    junctions, formulas = current_reading().junctions, tables.get("vdf_formulas")
    tables = dict(tables)
    if formulas is not None and formulas.source == _SOURCE:
        del tables["vdf_formulas"]
        tables |= _as_table(formulas.frame[formulas.frame["vdf"] != NAME].astype(object))
    own = [tables[name] for name in ("vdf_formulas", "vdf_points") if name in tables]
    if key_of(vdf) != NAME:
        if junctions:
            _warn_unless_own(tables["links"], vdf, junctions)
        return tables
    if any(NAME in map(key_of, table.ids("vdf")) for table in own):  # as in a saved case
        return tables
    if junctions is None:
        raise InputError(
            "--vdf published is for tntp:Winnipeg-Asymmetric, tntp:Terrassa-Asymmetric and tntp:Hessen-Asymmetric, and for "
            "copies of their files under the same names. This case is none of them: leave it out, or give your own function."
        )
    rules = pd.DataFrame(_rules(tables, junctions), columns=["where", "time"]).assign(vdf=NAME)
    earlier = [tables["vdf_formulas"].frame.astype(object)] if "vdf_formulas" in tables else []
    return tables | _as_table(pd.concat([*earlier, rules], ignore_index=True))


def _as_table(rules: pd.DataFrame) -> dict[str, Table]:
    if rules.empty:
        return {}
    table = Table(_SOURCE, rules.reset_index(drop=True), is_derived=True)
    return {"vdf_formulas": conform(table, SCHEMAS["vdf_formulas"])}


def _warn_unless_own(links: Table, vdf: str, junctions: PriorityJunctions) -> None:
    names = [vdf or BPR, *(links.ids("vdf") if "vdf" in links else ())]
    if all(key_of(name) in NAMED_VDFS for name in names):
        warn(
            "%s is published with delays at priority junctions that its files do not hold. Without them, %g hours of "
            "trips are set against hourly capacities. Give --vdf published for the published functions.",
            junctions.network,
            junctions.hours,
        )


def _rules(tables: Mapping[str, Table], junctions: PriorityJunctions) -> list[tuple[str | None, str]]:
    """One for each link that yields, and a last one for all the others."""
    links, hours = tables["links"], junctions.hours
    rows = link_rows(links, network_of(tables), [NAME] * len(links))
    column = rows.find("link_type") or rows.find("type")
    if column is None:
        raise InputError(f"{links.source}: the published functions need the column link_type. Add it.")
    kind = rows.numbers(column, np.arange(len(links)))
    links.refuse(
        ~np.isin(kind, (0, 1)), f"{column} is 1 for a link with priority, and 0 for one that yields. Correct it."
    )
    ids, heads, capacity = rows.texts("link"), rows.texts("to_node"), links.numbers("capacity")
    conflicting: dict[str | None, str] = {}
    for link in np.flatnonzero((kind == 1) & (capacity > 0) & (capacity < np.inf)).tolist():
        term = f" + flow[{ids[link]!r}] / ({hours:g} * {float(capacity[link])!r})"
        conflicting[heads[link]] = conflicting.get(heads[link], "") + term
    rules: list[tuple[str | None, str]] = []
    for link in np.flatnonzero(kind == 0).tolist():
        load = f"x / ({hours:g} * {junctions.minor_capacity:g}){conflicting.get(heads[link], '')}"
        time = f"free_flow_time + log(1 + exp({_THETA:g} * {_B:g} * ({load} - 1))) / {_THETA:g}"
        rules.append((f"link == {ids[link]!r}", time))
    return [*rules, (None, f"free_flow_time * (1 + b * (x / ({hours:g} * capacity)) ** power)")]
