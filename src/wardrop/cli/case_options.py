"""The options that alter a case, which every command with a case takes."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from wardrop.basics.checks import unknown
from wardrop.cli.help import MODEL, READING, TIME
from wardrop.cli.options import NAME_OR_FILE, assignments, option

_TABLES = (
    "links",
    "demand",
    "nodes",
    "modes",
    "link_modes",
    "turns",
    "weights",
    "signals",
    "vdf_points",
    "vdf_formulas",
)


class _CaseOption(NamedTuple):
    kind: Any
    metavar: str | None
    text: str


_OF_THE_MODEL = {
    "model": _CaseOption(
        str,
        "NAME",
        "static (the default), dynamic-equilibrium, optimal-control, dynamic-system-optimum or dynamic-user-optimum.",
    ),
    "vdf": _CaseOption(
        str, NAME_OR_FILE, "The volume-delay function: bpr, conical, akcelik, davidson, published, or your own."
    ),
    "system_optimum": _CaseOption(
        bool, None, "Find the system optimum and its tolls, in place of the user equilibrium."
    ),
    "demand_scale": _CaseOption(float, "F", "Multiply all trips by F."),
    "toll_factor": _CaseOption(float, "F", "Add F × toll to each link's cost."),
    "distance_factor": _CaseOption(float, "F", "Add F × length to each link's cost."),
    "capacity_limit": _CaseOption(float, "F", "Limit V/C to F, on links whose cost rises with their flow."),
    "elasticity": _CaseOption(
        float, "E", "Elastic demand: trips fall with their cost u, by the factor exp(E (1 − u / free-flow cost))."
    ),
    "logit": _CaseOption(
        float, "THETA", "Stochastic user equilibrium: routes are chosen in proportion to exp(−THETA × cost)."
    ),
    "routes": _CaseOption(str, "all|efficient", "With --logit, use all routes (the default) or Dial's efficient ones."),
}
_OF_TIME = {
    "step": _CaseOption(float, "T", "The length of a time step."),
    "horizon": _CaseOption(float, "T", "The length of all the steps together."),
    "time_unit": _CaseOption(str, "UNIT", "The unit of the case's times: second, minute (the default) or hour."),
    "profile": _CaseOption(str, "NAME", "How hourly trips enter over time: constant or two-peaks."),
    "duration": _CaseOption(float, "T", "For how long hourly trips enter."),
    "destinations": _CaseOption(str, "A,B", "Keep only the trips to these zones."),
    "route_choice": _CaseOption(
        str, "NAME", "In the dynamic equilibrium, choose routes by experienced (the default) or instantaneous times."
    ),
    "collocation": _CaseOption(int, "N", "The Radau points per step, for optimal control; 1 is backward Euler."),
    "wait_at_origin": _CaseOption(bool, None, "In the dynamic system optimum, let trips wait before they set out."),
}
_OF_READING = {
    "demand": _CaseOption(Path, "FILE", "Take the O-D trips from this TNTP, CSV or OMX file (FILE.omx:MATRIX)."),
    **{
        name: _CaseOption(Path, "FILE", f"Take the table {name} from this file.")
        for name in _TABLES
        if name != "demand"
    },
    "table": _CaseOption(list[str], "NAME=FILE", "Take any table of the case from a file."),
    "column": _CaseOption(
        list[str], "HEADER=NAME", "Read this header as that column of ours. With no NAME, it is your own."
    ),
    "dialect": _CaseOption(
        str, "NAME", "The tool whose conventions the folder follows, if not the one that is recognised."
    ),
    "crs": _CaseOption(str, "CODE", "The coordinate reference system, such as EPSG:3735."),
    "drop_unroutable": _CaseOption(bool, None, "Leave out the trips that have no route, and count them."),
}
_CASE_OPTIONS = {
    name: Annotated[kind | None, option(group, metavar, text, f"--{name.replace('_', '-')}")]
    for group, options in ((MODEL, _OF_THE_MODEL), (TIME, _OF_TIME), (READING, _OF_READING))
    for name, (kind, metavar, text) in options.items()
}


def with_case_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that alter a case. Those that were used arrive as its `changes`."""

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "changes"]
    names = [name for name in _CASE_OPTIONS if name not in [p.name for p in parameters]]  # verify has its own --turns

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from wardrop.bridge.startup import spare_unused_imports

        spare_unused_imports()
        changes = {name: value for name in names if (value := arguments.pop(name)) not in (None, [])}
        if headers := changes.pop("column", None):
            changes["columns"] = assignments(headers, "--column", are_keywords=False)
        for name, file in assignments(changes.pop("table", None), "--table").items():
            if name not in _TABLES:
                raise unknown("table", name, _TABLES)
            changes[name] = Path(file)
        command(**arguments, changes=changes)

    for name in names:
        annotation = _CASE_OPTIONS[name]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
