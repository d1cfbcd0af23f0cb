"""The arguments and options that several commands share."""

import functools
import inspect
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InputError

NAME_OR_FILE = "NAME|FILE.py[:NAME]"

CaseName = Annotated[
    str, Argument(metavar="CASE", help="A bundled name, tntp:NAME, a folder, or a network or case file.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the results into this folder.")]
Gap = Annotated[float | None, Option(metavar="G", help="The relative gap to reach.")]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Stop after this many seconds, with the best flows so far.")
]
Seed = Annotated[int, Option(metavar="N", help="Seeds every random choice.")]
FormulationName = Annotated[
    str | None,
    Option("--formulation", metavar=NAME_OR_FILE, help="The form of the exact model: one of ours, or your own."),
]
Edit = Annotated[str | None, Option(metavar="FILE.py[:NAME]", help="Run this function on the Pyomo model.")]
Objective = Annotated[
    str | None, Option(metavar="FILE.py[:NAME]", help="A function that returns a design's objective.")
]
Constraints = Annotated[
    str | None, Option(metavar="FILE.py[:NAME]", help="A function that adds constraints on a design.")
]
Budget = Annotated[float | None, Option(metavar="B", help="Minimise a design's total time, and spend at most this.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]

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
_CASE_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "demand": (Path, "FILE", "Take the trips from this TNTP, CSV or OMX file (FILE.omx:MATRIX)."),
    **{name: (Path, "FILE", f"Take the {name} table from this file.") for name in _TABLES if name != "demand"},
    "table": (list[str], "NAME=FILE", "Take any table of the case from a file."),
    "column": (list[str], "HEADER=NAME", "Read this header as that column of ours; with no NAME, it is your own."),
    "dialect": (str, "NAME", "The tool whose conventions the folder follows, if not the one that is recognised."),
    "crs": (str, "CODE", "The coordinates' system, such as EPSG:3735."),
    "vdf": (
        str,
        "NAME|FILE.py[:NAME]",
        "The volume-delay function: bpr, conical, akcelik, davidson, published, or your own.",
    ),
    "demand_scale": (float, "F", "Multiply all trips by F."),
    "toll_factor": (float, "F", "Add F × toll to each link's cost."),
    "distance_factor": (float, "F", "Add F × length to each link's cost."),
    "system_optimum": (bool, "", "Minimise the total cost, and give the tolls that bring it about."),
    "capacity_limit": (float, "F", "Limit the flow to F × capacity, on links whose cost rises."),
    "elasticity": (float, "E", "Let trips fall with their cost u, by the factor exp(E (1 − u / free-flow cost))."),
    "logit": (float, "THETA", "Stochastic equilibrium: routes are chosen in proportion to exp(−THETA × cost)."),
    "routes": (str, "NAME", "With --logit: all routes (the default), or Dial's efficient ones."),
    "drop_unroutable": (bool, "", "Leave out the trips that have no route, and count them."),
    "model": (
        str,
        "NAME",
        "static, dynamic-equilibrium, optimal-control, dynamic-system-optimum or dynamic-user-optimum.",
    ),
    "route_choice": (str, "NAME", "In the dynamic equilibrium: by experienced times (the default) or instantaneous."),
    "step": (float, "T", "The length of a time step."),
    "horizon": (float, "T", "The length of all the steps together."),
    "time_unit": (str, "UNIT", "The unit of the case's times: second, minute (the default) or hour."),
    "destinations": (str, "A,B", "In a dynamic model, keep only the trips to these zones."),
    "profile": (str, "NAME", "How hourly trips enter over time: constant or two-peaks."),
    "duration": (float, "T", "For how long hourly trips enter."),
    "collocation": (int, "N", "Radau points per step for optimal control; 1 is backward Euler."),
    "wait_at_origin": (bool, "", "In the dynamic system optimum, let trips wait before they set out."),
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
        kind, metavar, text = _CASE_OPTIONS[name]
        option = Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=text)
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run


def literal(text: str) -> Any:
    """A number or a truth value where the text is one, and otherwise the text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def assignments(items: list[str] | None, flag: str, are_keywords: bool = True) -> dict[str, str]:
    for item in items or ():
        if "=" not in item:
            raise InputError(f"{flag} is '{item}'. Write it as NAME=VALUE.")
    found = {name.strip(): value.strip() for name, value in (item.split("=", 1) for item in items or ())}
    if are_keywords:
        found = {name.replace("-", "_"): value for name, value in found.items()}
    if len(found) < len(items or ()):
        raise InputError(f"{flag} has one name twice. Give each once.")
    return found
