"""The arguments and options that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wardrop.basics.errors import InputError
from wardrop.cli.help import DESIGN, METHOD, MODEL, RESULTS

NAME_OR_FILE = "NAME|FILE.py[:NAME]"


def option(group: str, metavar: str | None, text: str, *flags: str) -> Any:
    """An option that the help lists under `group`. Without `flags`, it is named after its parameter."""
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=group)


CaseName = Annotated[
    str, Argument(metavar="CASE", help="A name from `wardrop cases`, tntp:NAME, a folder, or a network or case file.")
]
Out = Annotated[Path | None, option(RESULTS, "DIR", "Write the results and report.html into this folder.")]
Json = Annotated[bool, option(RESULTS, None, "Print JSON instead of text.", "--json")]
Gap = Annotated[float | None, option(METHOD, "G", "Stop at this relative gap.")]
TimeLimit = Annotated[float | None, option(METHOD, "S", "Stop after this many seconds, with the best flows so far.")]
Seed = Annotated[int, option(METHOD, "N", "Seed every random choice with this number.")]
FormulationName = Annotated[
    str | None, option(METHOD, NAME_OR_FILE, "The form of the exact model: one of those below, or your own.")
]
MethodOptions = Annotated[
    list[str] | None,
    option(METHOD, "NAME=VALUE", "Set an option of the heuristic or solver, such as iterations=50.", "--option"),
]
Edit = Annotated[str | None, option(MODEL, "FILE.py[:NAME]", "Run this function on the Pyomo model, to change it.")]
Objective = Annotated[str | None, option(DESIGN, "FILE.py[:NAME]", "A function that returns a design's objective.")]
Constraints = Annotated[str | None, option(DESIGN, "FILE.py[:NAME]", "A function that adds constraints on a design.")]
Budget = Annotated[float | None, option(DESIGN, "B", "Minimise the total travel time, and spend at most this.")]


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


def method_options(items: list[str] | None) -> dict[str, Any]:
    return {name: literal(text) for name, text in assignments(items, "--option").items()}
