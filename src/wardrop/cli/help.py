"""The help of the commands: options in groups, the names that they take, and suggestions for a mistyped flag."""

import textwrap
from typing import Any

from typer.core import TyperCommand

from wardrop.basics.names import nearest

FLOWS = "The flows to judge"
METHOD = "How to solve"
RESULTS = "Results"
DESIGN = "Design"
MODEL = "The model"
TIME = "Dynamic models"
READING = "Reading the case"
_GROUPS = ("Arguments", "Options", FLOWS, DESIGN, METHOD, RESULTS, MODEL, TIME, READING)

# These repeat the catalogue, whose import takes seconds. A test holds them to it.
HEURISTICS = {
    "static": "gradient-projection, msa, frank-wolfe, conjugate-frank-wolfe, biconjugate-frank-wolfe, fwn, liu-huang, "
    "logit-newton, genetic",
    "dynamic-equilibrium": "swapping, successive-averages",
    "optimal-control": "steady-costate",
    "dynamic-system-optimum": "share-descent, iterated-lp, genetic",
    "dynamic-user-optimum": "signal-correction",
}
DESIGN_HEURISTICS = "gradient-descent, genetic"
FORMULATIONS = {
    "static": "path, excess-demand, complementarity, diagonalisation, fisk, logit-equations",
    "dynamic-equilibrium": "complementarity",
    "optimal-control": "dae",
    "dynamic-system-optimum": "destination",
    "dynamic-user-optimum": "route",
}

_WIDEST_FLAG = 25  # characters: a longer flag has its text on the next line
# Words that mean a flag only on the command line. Those that Python shares are in `basics.names`.
_OTHER_NAMES = {
    "output": "out",
    "tol": "gap",
    "tolerance": "gap",
    "gap": "tolerance",
    "max-iter": "option",
    "jobs": "workers",
}


class Command(TyperCommand):
    """Typer groups options only in Rich's boxes, which are slow to load and cut long names short."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in _GROUPS}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                title = getattr(parameter, "rich_help_panel", None) or "Options"
                groups["Arguments" if parameter.param_type_name == "argument" else title].append(record)
        for title, rows in (groups | self._names()).items():
            if rows:
                with formatter.section(title):
                    formatter.write(_listed(rows, formatter.width))

    def _names(self) -> dict[str, list[tuple[str, str]]]:
        options = {parameter.name for parameter in self.params}
        heuristics = list(HEURISTICS.items()) if "method" in options and self.name != "design" else []
        if "decisions" in options:
            heuristics.append(("designs", DESIGN_HEURISTICS))
        return {
            "Heuristics for --method, by model": heuristics,
            "Formulations for --formulation, by model": list(FORMULATIONS.items()) if "formulation" in options else [],
        }

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Click's NoSuchOption, whose class is private in some versions of Typer
            if not hasattr(error, "possibilities"):
                raise
            typed = vars(error)["option_name"]
        names = [flag for each in self.get_params(ctx) for flag in (*each.opts, *each.secondary_opts)]
        known, word = [name.removeprefix("--") for name in names if name.startswith("--")], typed.lstrip("-")
        meant = _OTHER_NAMES[word] if _OTHER_NAMES.get(word) in known else nearest(word, known)
        hint = f" Did you mean --{meant}?" if meant else ""
        return ctx.fail(f"There is no option {typed}.{hint}")


def _listed(rows: list[tuple[str, str]], width: int) -> str:
    """Two columns. Click's own would break a name such as frank-wolfe at its hyphen."""
    indent = min(max(len(term) for term, _ in rows), _WIDEST_FLAG) + 4
    lines = []
    for term, text in rows:
        wrapped = textwrap.wrap(text, width - indent, break_on_hyphens=False, break_long_words=False)
        beside = wrapped.pop(0) if wrapped and len(term) <= _WIDEST_FLAG else ""
        lines += [f"  {term:{indent - 2}}{beside}".rstrip(), *(" " * indent + line for line in wrapped)]
    return "".join(f"{line}\n" for line in lines)
