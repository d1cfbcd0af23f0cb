"""The keywords that alter a case, with their types. Every verb takes them as `**changes: Unpack[CaseKeywords]`.

Type checkers read that annotation. `showing_keywords` spells it out for `help`, `inspect.signature` and IPython.
The docstring of `load` says what each keyword means.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, TypeVar, get_args

import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.basics.names import nearest, suggestion

# Jedi does not read `Unpack`. It does list the fields of a dataclass that a function passes its keywords to, as in
# `CaseKeywords(**changes)`, so it is told that these classes are dataclasses.
if TYPE_CHECKING:
    from dataclasses import dataclass as completable
else:

    def completable(keywords):
        return keywords


Verb = TypeVar("Verb", bound=Callable[..., Any])
TableOrFile: TypeAlias = pd.DataFrame | str | PathLike[str]


@completable
class SettingKeywords(TypedDict, total=False):
    """One for each field of `Settings`."""

    demand_scale: float | None
    toll_factor: float | None
    distance_factor: float | None
    system_optimum: bool | None
    capacity_limit: float | None
    elasticity: float | None
    drop_unroutable: bool | None
    vdf: str | PathLike[str] | Callable[..., Any] | None
    logit: float | None
    routes: str | None
    model: str | None
    route_choice: str | None
    step: float | None
    horizon: float | None
    time_unit: str | None
    destinations: int | str | Iterable[int | str] | None
    profile: str | None
    duration: float | None
    collocation: int | None
    wait_at_origin: bool | None
    crs: str | None


@completable
class OptionalParts(SettingKeywords, total=False):
    """The settings, and the tables that a case may do without."""

    nodes: TableOrFile | None
    modes: TableOrFile | None
    link_modes: TableOrFile | None
    turns: TableOrFile | None
    weights: TableOrFile | None
    signals: TableOrFile | None
    vdf_points: TableOrFile | None
    vdf_formulas: TableOrFile | None


@completable
class ProblemKeywords(OptionalParts, total=False):
    """All the arguments of `Problem`."""

    links: Any  # a table, a file or a networkx graph
    demand: Any  # a table, a file or any kind of matrix
    columns: Mapping[str, str | None] | None
    name: str
    description: str
    source: str


@completable
class CaseKeywords(ProblemKeywords, total=False):
    """All the keywords of `load`."""

    dialect: str | None


def showing_keywords(verb: Verb) -> Verb:
    """List in the verb's signature the keywords that the annotation of its last parameter, `Unpack[...]`, stands for."""
    signature = inspect.signature(verb)
    *named, further = signature.parameters.values()
    (keywords,) = get_args(further.annotation)
    for name, kind in keywords.__annotations__.items():
        named.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind))
    vars(verb)["__signature__"] = signature.replace(parameters=[*named, further])
    return verb


def keywords_of(verb: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(verb).parameters.values()
    return [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]


def refuse_unknown_keywords(verb: Callable[..., Any], given: Iterable[str]) -> None:
    """Each verb begins with this, so that nothing is read or solved first. Our own keywords begin with an underscore."""
    known = keywords_of(verb)
    for name in given:
        if name not in known and not name.startswith("_"):
            remedy = suggestion(name, known) or f" Choose from: {', '.join(known)}."
            if "options" in known and nearest(name, [*known, "iterations"]) == "iterations":
                remedy = ' A heuristic takes that as an option, as in options={"iterations": 500}.'
            raise InputError(f"There is no setting or keyword '{name}'.{remedy}")
