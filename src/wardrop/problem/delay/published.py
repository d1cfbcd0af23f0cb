"""The conical function of Spiess, and those of Akçelik and Davidson. Each is stated once, as a formula."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.delay.definitions import Definition, Rule
from wardrop.problem.delay.language import ZERO, parse
from wardrop.problem.delay.rows import Rows
from wardrop.problem.reading import warn

_RATIO, _BETA = "(x / capacity)", "((2 * alpha - 1) / (2 * alpha - 2))"
_CONICAL = (
    f"free_flow_time * (2 + sqrt((alpha * (1 - {_RATIO})) ** 2 + {_BETA} ** 2) - alpha * (1 - {_RATIO}) - {_BETA})"
)
_AKCELIK = (
    f"free_flow_time + period / 4 * ({_RATIO} - 1 + sqrt(({_RATIO} - 1) ** 2 + 8 * j / (capacity * period) * {_RATIO}))"
)
_DAVIDSON = "free_flow_time * (1 + j * x / (capacity - x))"

_SAME_BETA = 1e-3  # a table gives the conical function's beta to a few digits
# A period of at least this, a capacity of at least this and a j of at most this look like minutes with vehicles an hour.
_MINUTES, _HOURLY, _USUAL_J = 10.0, 200.0, 2.0


def _require(rows: Rows, chosen: Ints, name: str, is_valid: Callable[[Floats], Any], remedy: str) -> None:
    values = np.full(len(rows.cells), np.nan)
    values[chosen] = rows.numbers(name, chosen)
    is_bad = ~np.isnan(values) & ~(is_valid(values) & np.isfinite(values))
    rows.table.refuse(is_bad, lambda row: f"{name} is {values[row]:g}. {remedy}")


def _check_conical(rows: Rows, chosen: Ints) -> None:
    remedy = "The conical function needs a column alpha with a number above 1, such as the power of the BPR function."
    _require(rows, chosen, "alpha", lambda alpha: alpha > 1, remedy)
    if any(header.lower().endswith("beta") for header in rows.table.headers):
        alpha, beta = rows.numbers("alpha", chosen), rows.numbers("beta", chosen)
        if len(faulty := chosen[np.abs(beta - (2 * alpha - 1) / (2 * alpha - 2)) > _SAME_BETA * beta]):
            row = faulty[0]
            warn(
                "%s: beta is not used by the conical function, whose beta is (2 alpha − 1) / (2 alpha − 2). Leave it "
                "blank, or write a function of your own.",
                rows.table.where(row),
            )


def _check_akcelik(rows: Rows, chosen: Ints) -> None:
    _require(rows, chosen, "j", lambda j: j > 0, "Akçelik's delay parameter is a number above 0.")
    _require(rows, chosen, "period", lambda period: period > 0, "Give the length of the period, in the unit of time.")
    period, capacity, j = (rows.numbers(name, chosen) for name in ("period", "capacity", "j"))
    if len(faulty := np.flatnonzero((period >= _MINUTES) & (capacity >= _HOURLY) & (j <= _USUAL_J))):
        at = faulty[0]
        warn(
            "%s: Akçelik's function takes capacity × period to be %.6g vehicles. If the period is in minutes and the "
            "capacity is per hour, multiply j by 60.",
            rows.table.where(chosen[at]),
            capacity[at] * period[at],
        )


def _check_davidson(rows: Rows, chosen: Ints) -> None:
    _require(rows, chosen, "j", lambda j: j > 0, "Davidson's delay parameter is a number, 0 or more.")


# As under BPR, a link whose time cannot rise has no use for its capacity.
_FREE = Rule({"free_flow_time": 0.0}, ZERO)
_CONSTANT = Rule({"j": 0.0}, parse("free_flow_time"))
_published = partial(Definition, rises=True, is_convex=True)
PUBLISHED = {
    "conical": _published("conical", [_FREE, Rule({}, parse(_CONICAL))], _check_conical),
    "akcelik": _published("akcelik", [Rule({}, parse(_AKCELIK))], _check_akcelik),
    "davidson": _published("davidson", [_FREE, _CONSTANT, Rule({}, parse(_DAVIDSON))], _check_davidson, is_wall=True),
}
