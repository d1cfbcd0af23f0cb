"""What a case's files say, and everything that is wrong with them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

import numpy as np
import pandas as pd

from wardrop.basics.errors import InfeasibleError, InputError, counted
from wardrop.basics.run import log
from wardrop.case import Problem
from wardrop.loading import Case, load
from wardrop.problem.keywords import CaseKeywords, showing_keywords
from wardrop.problem.settings import Settings
from wardrop.problem.survey import surveying


@showing_keywords
def check(case: Case, **changes: Unpack[CaseKeywords]) -> pd.DataFrame:
    """Say what was read and assumed in a case, and list all that is wrong with it. Bad input raises nothing here.

    Args:
        case: Any case that `load` takes.
        **changes: Settings and tables that replace the case's own, such as `system_optimum=True`. `load` lists them.

    Returns:
        A table of findings, with their `kind` and `text`. The kinds are `case`, `read`, `units`, `assumed`, `warning`,
        `error` and `infeasible`. The case can be solved if neither of the last two is among them.
    """
    about, infeasible = [], []
    with surveying() as survey, _warnings() as warnings, np.errstate(all="ignore"):
        try:
            problem = load(case, **changes)
            about = [] if survey.complaints else _about(problem)
            problem._instance.check_routes()
        except InputError as error:
            follows = survey.complaints and "there are no trips" in str(error)
            survey.complain([] if follows else str(error).split("\n"))
        except InfeasibleError as error:
            if not survey.complaints:  # a row that could not be read may be the very one that is missed
                infeasible.append(str(error))
        except (ValueError, LookupError, TypeError, ArithmeticError):
            if not survey.complaints:  # past a bad row, a later step may be unable to go on
                raise
    facts = list(dict.fromkeys(survey.facts))
    rows = [
        *about,
        *(("read", f"{subject}: {text}") for subject, text in facts if subject not in ("units", "assumed")),
        *((kind, text) for kind in ("units", "assumed") for subject, text in facts if subject == kind),
        *(("warning", text) for text in warnings),
        *(("error", text) for text in survey.complaints),
        *(("infeasible", text) for text in infeasible),
    ]
    return pd.DataFrame(rows, columns=["kind", "text"])


def _about(problem: Problem) -> list[tuple[str, str]]:
    instance, settings = problem._instance, problem.settings
    pairs, nodes = instance.pairs, problem._tables.get("nodes")
    closed = 0 if nodes is None else int((nodes.numbers("through") == 0).sum())
    unassigned = "".join(f", {count:,.10g} {name.replace('_', ' ')}" for name, count in instance.unassigned.items())
    changed = ", ".join(f"{name} = {value}" for name, value in settings.items() if value != getattr(Settings, name))
    trips = float(np.sum(instance.trips))
    zones = len({*pairs.origin.tolist(), *pairs.destination.tolist()})
    units = "Costs are in the unit of the free-flow times, and trips are for the same period as the capacities."
    if instance.family != "static":
        units = f"Times are in {settings['time_unit']}s. Capacities, and trips without a window, are per hour."
    return [
        ("case", f"{problem.name}: {instance.model} on {instance.describe()}."),
        ("case", f"{counted(zones, 'zone')} with trips, and {counted(closed, 'node')} that traffic may not pass."),
        ("case", f"{counted(trips, 'trip')} to assign{unassigned}."),
        ("case", f"Settings: {changed or 'the defaults, with no cost for toll or distance'}."),
        *(("case", f"Read as {dialect}.") for dialect in [problem._reading.dialect] if dialect),
        *(("case", text) for text in (problem.description, problem.source) if text),
        ("units", units),
    ]


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Takes the warnings in place of their usual handlers."""
    found: list[str] = []

    def take(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            found.append(record.getMessage())
        return record.levelno < logging.WARNING

    log.addFilter(take)
    try:
        yield found
    finally:
        log.removeFilter(take)
