"""Refuses formulas that turn negative or have no value, and finds where the others end, bend or fall."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Flags, Floats
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.intervals import overflows
from wardrop.problem.delay.named import Origin
from wardrop.problem.delay.survey import HUGE, Survey, survey
from wardrop.problem.reading import warn

_EDGE = 1e-8  # of the capacity: nearer to it, round-off in the flow leaves the time with fewer than eight digits
_NEAR_WALL = 1e-6  # of a flow
_POLE = 1.5  # a time that grows by this factor within `_NEAR_WALL` of a flow is taken to be infinite there
_ROUND_OFF = 1e-9  # of a limit


class Vetted(NamedTuple):
    """`doubt` says why the objective may not be convex, and is empty if it is."""

    formulas: Formulas
    doubt: str


def vetted(formulas: Formulas, origins: Sequence[Origin], reach: Floats, limit: Floats, is_marginal: bool) -> Vetted:
    """By [mode, arc], the flow that is felt can be up to `reach` on the way to a solution, and up to `limit` in one."""
    reach, limit = reach.flat[formulas.place], limit.flat[formulas.place]
    formulas = _with_known_bends(formulas, origins)
    rows = np.flatnonzero([not origin.definition.rises for origin in origins])
    doubt = ""
    if len(rows):
        these, whose = formulas.select(rows), [origins[row] for row in rows.tolist()]
        found = survey(these, reach[rows])
        formulas.edge[rows], formulas.wall[rows] = _ends(these, whose, found, limit[rows], "")
        formulas = _with_corners(formulas, dict(zip(rows.tolist(), found.corners, strict=True)))
        doubt = _doubt(whose, found, formulas.edge[rows], "")
        if is_marginal and (has_jump := found.jumps < formulas.edge[rows]).any():
            doubt = doubt or _first(whose, has_jump, found.jumps, "jumps at a flow of {:.6g}")
    rows = np.flatnonzero([not origin.definition.is_convex for origin in origins])
    if is_marginal and len(rows):
        these, whose = replace(formulas.select(rows), is_marginal=True), [origins[row] for row in rows.tolist()]
        found = survey(these, np.minimum(reach, formulas.edge)[rows])
        edge, _ = _ends(these, whose, found, limit[rows], "has a marginal cost that ")
        formulas.edge[rows] = np.minimum(formulas.edge[rows], edge)
        doubt = doubt or _doubt(whose, found, formulas.edge[rows], "has a marginal cost that ")
    if doubt:
        warn("%s So there may be several solutions, and a result is at best called a local optimum.", doubt)
    return Vetted(replace(formulas), doubt)


def _with_known_bends(formulas: Formulas, origins: Sequence[Origin]) -> Formulas:
    """The corners and walls that the definitions themselves give."""
    wall, corners = formulas.wall.copy(), {}
    for row, (rows, at, definition) in enumerate(origins):
        if definition.is_wall:
            wall[row] = rows.number("capacity", at)
        if definition.rises and len(definition.corners):
            unit = rows.number(definition.corner_unit, at) if definition.corner_unit else 1.0
            corners[row] = (definition.corners * unit).tolist()
    return _with_corners(replace(formulas, wall=wall, edge=wall * (1 - _EDGE)), corners)


def _with_corners(formulas: Formulas, corners: dict[int, list[float]]) -> Formulas:
    table = np.full((len(formulas), max([formulas.corners.shape[1], *map(len, corners.values())])), np.inf)
    table[:, : formulas.corners.shape[1]] = formulas.corners
    for row, flows in corners.items():
        table[row, : len(flows)] = flows
    return replace(formulas, corners=table)


def _ends(
    formulas: Formulas, origins: Sequence[Origin], found: Survey, limit: Floats, whose: str
) -> tuple[Floats, Floats]:
    """The edges and walls. A formula may end where it grows beyond all bounds, or beyond the link's limit."""
    is_broken = np.isfinite(found.broken)
    valid, broken = (np.where(is_broken, flows, 0.0) for flows in (found.valid, found.broken))
    near, last, beyond = (formulas.alone(flows) for flows in (valid * (1 - _NEAR_WALL), valid, broken))
    is_pole = is_broken & (last > _POLE * near) & (near > 0)
    is_overflow = is_broken & (valid > 0) & ((beyond >= HUGE) | np.isnan(beyond) & _overflows(formulas, broken))
    is_spared = np.isfinite(limit) & (limit * (1 - _ROUND_OFF) <= found.valid)
    if len(faulty := np.flatnonzero(is_broken & ~is_pole & ~is_overflow & ~is_spared)):
        row = faulty[0]
        what = "turns negative" if beyond[row] < 0 else "has no value"
        raise InputError(
            f"{origins[row].describe()} {whose}{what} at a flow of {broken[row]:.6g}, which these trips can reach. Correct "
            "the function, give it another piece from there on with Expr_if, or give the link a lower limit."
        )
    edge = np.where(is_pole, found.broken * (1 - _EDGE), found.valid)
    is_idle = np.minimum(found.falls, found.unproved) >= limit  # what goes wrong beyond the limit does no harm
    is_cut = is_idle & np.isfinite(np.minimum.reduce((found.falls, found.unproved, found.broken)))
    return np.where(is_cut, np.minimum(edge, limit), edge), np.where(is_pole, found.broken, np.inf)


def _overflows(formulas: Formulas, flow: Floats) -> Flags:
    found, inputs = np.zeros(len(flow), dtype=bool), np.hstack((np.zeros(formulas.others.shape), formulas.constants))
    for shape, rows in formulas.by_shape():
        found[rows] = overflows(formulas.program(shape), flow[rows], inputs[rows])
    return found


def _doubt(origins: Sequence[Origin], found: Survey, edge: Floats, whose: str) -> str:
    if (falls := found.falls < edge).any():
        return _first(origins, falls, found.falls, whose + "falls as the flow rises past {:.6g}")
    if (is_unproved := found.unproved < edge).any():
        return _first(
            origins, is_unproved, found.unproved, whose + "could not be proved to rise beyond a flow of {:.6g}"
        )
    return ""


def _first(origins: Sequence[Origin], chosen: Flags, flows: Floats, what: str) -> str:
    row, others = int(chosen.argmax()), len({id(origins[k]) for k in np.flatnonzero(chosen).tolist()}) - 1
    more = f" That holds for {counted(others, 'more row')}, at flows of their own." if others else ""
    return f"{origins[row].describe()} {what.format(flows[row])}.{more}"
