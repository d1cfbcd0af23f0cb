"""The points of a sweep: what each solves, which start from one another, and their rows."""

import hashlib
import itertools
import json
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.basics.errors import InfeasibleError, InputError
from wardrop.basics.names import full_name
from wardrop.case import Problem
from wardrop.choosing import our_formulations, our_heuristics
from wardrop.formats.objects import is_network
from wardrop.graph.paths import Paths
from wardrop.loading import Case, load
from wardrop.problem.keywords import CaseKeywords
from wardrop.problem.settings import FAMILY_NAMES, STATIC_MODELS, Settings, check_setting, with_model_spelt_out
from wardrop.problem.static.flows import StaticFlows
from wardrop.provenance import versions
from wardrop.registry import EXACT
from wardrop.solving import solve
from wardrop.sweeping import code

Row = dict[str, Any]
MAX_POINTS = 1_000_000
_SETTINGS = tuple(field.name for field in fields(Settings))
_OF_LOADING = tuple(name for name in CaseKeywords.__annotations__ if name not in _SETTINGS)
_ARGUMENTS = ("method", "formulation", "warm_start", "gap", "time_limit", "edit", "solver", "seed")
OPTION = "option."
_GRADUAL = ("demand_scale", "toll_factor", "distance_factor")  # these leave the pairs and the open links as they are
_CHAIN = 4  # points. It is fixed, so that no result depends on the number of workers.
_COLUMNS = ("status", "objective", "relative_gap", "lower_bound", "iterations", "seconds")
# A new column goes last, so that released ones keep their places.
_LAST = (
    "error",
    "version",
    "conditions",
    "total_expected_least_cost",
    "total_time",
    "total_distance",
    "total_queueing_delay",
)
_ONE_AT_A_TIME = threading.Lock()  # a Dask worker has several threads, and Ipopt's linear solver is for one


@dataclass(frozen=True, eq=False)
class Point:
    """`base` with `settings`, solved with `arguments`. Without a base, the case could not be read."""

    labels: Row
    base: Problem | None
    settings: Mapping[str, Any]
    arguments: Mapping[str, Any]
    key: str
    refusal: Row | None = None

    def make_parcels(self) -> None:
        """Make the user's code ready for a worker, or refuse it if it cannot travel."""
        for value in self.arguments.values():
            if isinstance(value, code.Code):
                _ = value.parcel


def grid(cases: list[Case], vary: Mapping[str, Iterable[Any]], fixed: Mapping[str, Any]) -> list[Point]:
    values = {name: _values(name, given) for name, given in vary.items()}
    for name in values:
        if name in _OF_LOADING:
            raise InputError(f"{name} is no setting, and cannot be varied. Give a list of cases that differ in it.")
        if name not in (*_SETTINGS, *_ARGUMENTS) and not name.startswith(OPTION):
            refusal = unknown("setting or argument", name, (*_SETTINGS, *_ARGUMENTS))
            raise InputError(f"{refusal} If it is an option of the heuristic or the solver, write {OPTION}{name}.")
        if name in fixed:
            raise InputError(f"{name} is both fixed and varied. Leave out one of the two.")
    if not 0 < (count := len(cases) * np.prod([float(len(v)) for v in values.values()])) <= MAX_POINTS:
        raise InputError(f"The sweep has {count:,.0f} points. Give it between 1 and {MAX_POINTS:,}.")
    fixed = {name: code.wrapped(name, value) for name, value in fixed.items()}
    shown = {name: code.labels(given) for name, given in values.items()}
    combinations = list(zip(_product(values), _product(shown), strict=True))
    return [point for case in cases for point in _of_case(case, combinations, fixed)]


def _product(values: Mapping[str, list[Any]]) -> list[Row]:
    return [dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())]


def _values(name: str, given: Iterable[Any]) -> list[Any]:
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    values = [code.wrapped(name, value) for value in values]
    if not all(isinstance(value, str | Real | np.bool_ | code.Code) for value in values):
        raise InputError(f"The values of {name} are not all numbers or text. To vary a table, give a list of cases.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _of_case(case: Case, combinations: list[tuple[Row, Row]], fixed: Mapping[str, Any]) -> Iterable[Point]:
    """The case is read here, once, so the workers need no files. Each combination comes with its labels."""
    name = case.name if isinstance(case, Problem) else "" if is_network(case) else str(case)
    changes = {key: value for key, value in fixed.items() if key in _SETTINGS or key in _OF_LOADING}
    own = {key: value.name for key, value in fixed.items() if isinstance(value, code.Code)}
    # One for each model, and for each volume-delay function, whose formulas travel in place of its code.
    bases: dict[object, Problem] = {}
    for number, (chosen, shown) in enumerate(combinations):
        labels, given = {"case": name, **shown, **own}, {**fixed, **chosen}
        arguments = {key: value for key, value in given.items() if key not in _SETTINGS and key not in _OF_LOADING}
        vdf, model = given.get("vdf"), chosen.get("model")
        try:
            settings = _varied_settings(chosen, given)
            if (vdf, model) not in bases:
                keywords: Row = {**changes, **settings, "vdf": code.opened(vdf)}
                bases[vdf, model] = load(case, **keywords)
        except (InputError, InfeasibleError) as error:
            yield Point(labels, None, {}, {}, f"{id(case)} {number}", failure(error))
            continue
        base = bases[vdf, model]
        in_full = _names_in_full(base, {**chosen, **arguments})
        arguments |= {key: value for key, value in in_full.items() if key in arguments}
        labels |= {key: value for key, value in in_full.items() if key in chosen}
        runs_own_code = any(isinstance(value, code.Code) for value in arguments.values())
        identity = json.dumps(
            [base._hash(with_own_columns=runs_own_code, **settings), arguments], sort_keys=True, default=_identity
        )
        yield Point(labels, base, settings, arguments, hashlib.sha256(identity.encode()).hexdigest()[:32])


def _varied_settings(chosen: Row, given: Row) -> Row:
    """Those of one combination, checked. `given` holds the fixed ones too, which a model of "ue" or "so" must agree with."""
    with_model_spelt_out(given)
    spelt_out = with_model_spelt_out(chosen)
    return {key: check_setting(key, value) for key, value in spelt_out.items() if key in _SETTINGS and key != "vdf"}


def _names_in_full(base: Problem, given: Row) -> dict[str, str]:
    """So that a row shows the full name of a model or method, and a point is the same under any of its names."""
    known: dict[str, Callable[[], Iterable[str]]] = {
        "model": lambda: (*FAMILY_NAMES, *STATIC_MODELS),
        "method": lambda: (EXACT, *our_heuristics(base)),
        "warm_start": lambda: () if Path(given["warm_start"]).exists() else ("auto", "none", *our_heuristics(base)),
        "formulation": lambda: our_formulations(base),
    }
    found = {key: full_name(given[key], names()) for key, names in known.items() if isinstance(given.get(key), str)}
    return {key: name for key, name in found.items() if name}


def _identity(value: object) -> dict[str, str]:
    if isinstance(value, code.Code):
        return {"code": value.digest}
    raise InputError(f"An argument of the sweep is a {type(value).__name__}. Give a number or text.")


def chains(points: Iterable[Point]) -> list[list[Point]]:
    """Runs of points that differ in one gradual setting alone. Each starts from the paths of the one before it.

    That is only for the exact solve of a convex model, whose optimum does not depend on its start.
    """
    groups: dict[object, list[Point]] = {}
    for point in points:
        along = next((name for name in reversed(list(point.settings)) if name in _GRADUAL), None)
        is_plain = (
            along
            and set(point.arguments) <= {"method", "gap", "seed"}
            and point.arguments.get("method", "exact") == "exact"
        )
        others = [(name, value) for name, value in point.labels.items() if name != along]
        groups.setdefault((id(point.base), *others) if is_plain else point.key, []).append(point)
    return [group[start : start + _CHAIN] for group in groups.values() for start in range(0, len(group), _CHAIN)]


def solved(point: Point, start: Paths | None, hands_on: bool) -> tuple[Row, Paths | None]:
    """The point's row, and the paths for its neighbour to start from. This is what a worker runs."""
    assert point.base is not None
    options = {name.removeprefix(OPTION): value for name, value in point.arguments.items() if name.startswith(OPTION)}
    arguments = {name: value for name, value in point.arguments.items() if not name.startswith(OPTION)}
    if start:
        arguments["warm_start"] = start
    try:
        with _ONE_AT_A_TIME:
            arguments = {name: code.opened(value) for name, value in arguments.items()}
            solution = solve(point.base.replace(**point.settings), options=options, **arguments)
    except Exception as error:
        return failure(error), None
    if solution.details.get("stopped") == "interrupted":
        raise KeyboardInterrupt
    summary = solution.summary()
    numbers = {name: value for name, value in summary.items() if isinstance(value, int | float) and name != "format"}
    row = {
        **{name: summary[name] for name in _COLUMNS},
        "model": solution.model,
        "conditions": summary["conditions"],
        **numbers,
        "input_hash": summary["input_hash"],
        "version": summary["versions"]["wardrop"],
    }
    helps = hands_on and solution.status == "optimal" and solution.model in ("user-equilibrium", "system-optimum")
    return row, solution._flows.paths if helps and isinstance(solution._flows, StaticFlows) else None


def failure(error: BaseException) -> Row:
    """A failure that is not the input's may pass, so a rerun tries that point again."""
    is_inputs = isinstance(error, InputError | InfeasibleError)
    is_lasting = is_inputs and not isinstance(error.__cause__, OSError | ImportError | MemoryError)
    return {
        "status": "error",
        "error": str(error) if is_inputs else f"{type(error).__name__}: {error}",
        "retry": not is_lasting,
        "version": versions()["wardrop"],
    }


def table(points: list[Point], rows: Mapping[str, Row]) -> pd.DataFrame:
    found = pd.DataFrame([{**rows[point.key], **point.labels} for point in points]).drop(
        columns="retry", errors="ignore"
    )
    first = [*points[0].labels, *_COLUMNS]
    return found.reindex(columns=[*first, *sorted(set(found) - {*first, *_LAST}), *_LAST])
