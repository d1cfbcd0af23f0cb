"""The methods of `compare(own=...)`: a user's function, or the iterates of an outside program."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from wardrop.basics.blame import blaming, place_of
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import FrozenDict
from wardrop.basics.run import Step
from wardrop.case import Problem
from wardrop.formats.inputs import recording
from wardrop.formats.iterates import Iterate, falling, holds_iterates, read_iterates
from wardrop.judging import OWN, EditJudge, conditions_of
from wardrop.network.heuristic import Heuristic
from wardrop.problem.table import Table
from wardrop.registry import FAMILIES
from wardrop.solution import Solution
from wardrop.starting import tables_of
from wardrop.user_code import files

Source: TypeAlias = Callable[[Problem], object] | pd.DataFrame | str | PathLike[str]
Own: TypeAlias = Source | Iterable[Source] | Mapping[str, Source]
_END = object()


@dataclass
class OwnMethod:
    """A function, or else iterates that were read from `inputs`."""

    name: str
    source: Callable[[Problem], object] | list[Iterate]
    inputs: frozenset[Path] = frozenset()
    seconds_inside: float = field(default=0.0, init=False)  # the function, so that judging its flows is not counted

    def iterates(self, problem: Problem) -> Iterator[Iterate]:
        if not callable(self.source):
            yield from self.source
            return
        made = self._call(self.source, problem)
        if holds_iterates(made):
            yield from read_iterates(made)
            return
        items = made if isinstance(made, Iterator) else iter([made])
        iteration, latest = 0, None
        while (item := self._call(next, items, _END)) is not _END:
            iteration += 1
            latest = self._checked(iteration, item, latest)
            yield latest

    def fault(self, text: str) -> InputError:
        """The message points to the function. One about a table already names its row."""
        return InputError(f"{place_of(self.source)}: {text}" if callable(self.source) else text)

    def _call(self, function: Callable[..., object], *arguments: object) -> object:
        assert callable(self.source)
        began = time.perf_counter()
        with blaming(self.source, f"The function {self.name}"):
            result = function(*arguments)
        self.seconds_inside += time.perf_counter() - began
        return result

    def _checked(self, iteration: int, item: Any, before: Iterate | None) -> Iterate:
        is_timed = _is_timed(item)
        seconds, flows = item if is_timed else (None, item)
        if flows is None:
            raise self.fault(f"{self.name} gave no flows. Return them, or yield them at each iteration.")
        if before and is_timed != (before.seconds is not None):
            lacking = before.iteration if is_timed else iteration
            raise self.fault(
                f"{self.name} gave no time for iteration {lacking}. Yield (seconds, flows) every time, or never."
            )
        if not is_timed:
            return Iterate(iteration, None, flows)
        if seconds is None or not 0 <= seconds < math.inf:
            raise self.fault(
                f"{self.name} gave the time {seconds} for iteration {iteration}. Give the seconds since the program's "
                "start, 0 or more."
            )
        if before and before.seconds is not None and seconds < before.seconds:
            raise self.fault(f"In {self.name}, {falling(iteration, seconds, before.seconds)}")
        return Iterate(iteration, float(seconds), flows)


def _is_timed(item: object) -> bool:
    """Whether this is (seconds, flows). Two numbers are the flows on two links, and two rows those of two modes."""
    if not isinstance(item, tuple) or len(item) != 2:
        return False
    return (item[0] is None or isinstance(item[0], Real)) and not isinstance(item[1], Real)


def own_methods(own: Own | None) -> list[OwnMethod]:
    """Tables are read at once, so that bad times are refused before the long solve."""
    if own is None:
        return []
    if isinstance(own, Mapping):
        return [_method(name, source) for name, source in own.items()]
    entries = own if isinstance(own, Iterable) and not isinstance(own, str | pd.DataFrame) else [own]
    return [_method(*entry) if isinstance(entry, tuple) else _method(_name_of(entry), entry) for entry in entries]


def _name_of(source: object) -> str:
    """That of the function, or else that of the file."""
    if isinstance(source, str | PathLike):
        file, name = files.split(source)
        return name or file.stem
    return getattr(source, "__name__", "own")


def _method(name: str, source: Source) -> OwnMethod:
    if files.names_python_file(source):
        return OwnMethod(name, files.function_in(files.read(source)))
    if callable(source):
        return OwnMethod(name, source)
    if isinstance(source, Heuristic):
        raise InputError(f"{source.name} is a Heuristic. Give it in methods, not in own.")
    if not isinstance(source, pd.DataFrame | str | PathLike):
        raise InputError(f"{name} is a {type(source).__name__}. Give a function, or a table or file of iterates.")
    with recording() as inputs:
        iterates = read_iterates(source)
    return OwnMethod(name, iterates, frozenset(inputs))


def run_own(method: OwnMethod, exact: Solution, judge: EditJudge | None, time_limit: float) -> Solution:
    """Every iterate enters the history, and the last is judged as `verify` would."""
    problem = exact.problem
    family = FAMILIES[problem._instance.family]
    reference = None if conditions_of(exact) == OWN else exact._flows  # another model's delays say nothing of these
    history, stopped = list[Step](), None
    with recording() as inputs:
        try:
            for iterate in method.iterates(problem):
                seconds = method.seconds_inside if iterate.seconds is None else iterate.seconds
                read = _read(method, iterate, problem, reference)
                flows = judge.under_edit(read) if judge else read
                certificate = family.certify(flows)
                history.append(
                    Step(method.name, iterate.iteration, seconds, certificate.relative_gap, certificate.objective)
                )
                if max(seconds, method.seconds_inside) >= time_limit:
                    stopped = "time limit"
                    break
        except KeyboardInterrupt:
            if not history:
                raise
            stopped = "interrupted"
    if not history:
        raise method.fault(f"{method.name} gave no flows. Return them, or yield them at each iteration.")
    certificate, details = family.verifier.judge(flows, reference)
    if stopped:
        details["stopped"] = stopped
    return Solution(
        problem,
        "approximate" if certificate.feasible and not stopped else "not_converged",
        problem._instance.model,
        method.name,
        history[-1].seconds,
        certificate,
        FrozenDict({"iterations": history[-1].iteration, **details}),
        _flows=flows,
        _history=tuple(history),
        _options=FrozenDict({"edited": judge is not None}),
        _inputs=method.inputs | inputs,
    )


def _read(method: OwnMethod, iterate: Iterate, problem: Problem, reference: Any) -> Any:
    instance = problem._instance
    try:
        tables = tables_of(iterate.flows)
        links = tables["links"]
        # Numbers in memory were not rounded for writing.
        is_file = isinstance(links, str | PathLike) or (isinstance(links, Table) and links.lines is not None)
        return FAMILIES[instance.family].verifier.read(instance, tables, reference, may_be_rounded=is_file)
    except InputError as error:
        if not callable(method.source):
            raise
        raise method.fault(
            f"The flows of {method.name} in iteration {iterate.iteration} do not fit. {error}"
        ) from error
