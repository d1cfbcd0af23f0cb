"""Finds where formulas fall, turn negative, have no value, or change their piece, over all the flows that can occur.

Samples could miss a narrow dip. So intervals of flow are halved until interval arithmetic proves that the formula does
not fall within them, or until a flow shows that it does.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.intervals import Bounds, bounds

HUGE = 1e100  # a time beyond this counts as infinite, so that sums and products of times stay finite
_ROUND_OFF = 1e-12  # of a time: a smaller fall is none
_JUMP = 1e-7  # of a time: a larger change across the narrowest interval is a jump
_NARROWEST = 1e-14  # of a flow, and its square of the largest flow
_FIRST_CUT = 1 / 64  # of an interval that begins at zero. Others that span many orders of magnitude are cut likewise.
_MOST_INTERVALS, _FEWEST_FOR_A_ROW = 1_000_000, 400  # the first is for all rows together, and takes some seconds
_AT_ONCE = 50_000  # intervals, whose bounds then take some megabytes


@dataclass(frozen=True)
class Survey:
    """For each row, flows that are infinite where there is no such place.

    Up to `valid` the formula is finite and not negative, and at `broken` it no longer is, or has a pole just before. It
    first `falls` at that flow, and first `jumps` upwards at that one. From `unproved` on, the search gave up.
    """

    valid: Floats
    broken: Floats
    falls: Floats
    jumps: Floats
    unproved: Floats
    corners: list[list[float]]


class _Intervals(NamedTuple):
    row: Ints
    low: Floats
    high: Floats


def survey(formulas: Formulas, reach: Floats) -> Survey:
    """Over each row's flows from 0 to its `reach`, with no flow on other links."""
    count, free = len(formulas), replace(formulas, edge=np.full(len(formulas), np.inf))
    free = replace(free, corners=np.empty((count, 0)))  # around a known corner, one piece would hide the other
    _, distinct, same = np.unique(
        np.nan_to_num(np.column_stack((formulas.kind, reach, formulas.constants)), nan=-HUGE),
        axis=0,
        return_index=True,
        return_inverse=True,
    )
    valid, broken, falls, jumps, unproved = np.full((5, count), np.inf)
    found = Survey(valid, broken, falls, jumps, unproved, [[] for _ in range(count)])
    for _, rows in free.select(distinct).by_shape():
        waiting = [_Intervals(distinct[rows], np.zeros(len(rows)), reach[distinct[rows]])]
        counts = np.zeros(count, dtype=int)
        while waiting:
            intervals = waiting.pop()
            counts += np.bincount(intervals.row, minlength=count)
            is_given_up = counts[intervals.row] > max(_MOST_INTERVALS // len(distinct), _FEWEST_FOR_A_ROW)
            np.minimum.at(found.unproved, intervals.row[is_given_up], intervals.low[is_given_up])
            left = _unsettled(free, _Intervals(*(part[~is_given_up] for part in intervals)), reach, found)
            waiting += _in_batches(_halves(left))
    of_row = distinct[same.ravel()]
    falls, jumps, unproved = (np.where(flows < valid, flows, np.inf)[of_row] for flows in (falls, jumps, unproved))
    corners = [sorted(flow for flow in set(found.corners[row]) if flow < valid[row]) for row in of_row.tolist()]
    return Survey(valid[of_row], broken[of_row], falls, jumps, unproved, corners)


def _unsettled(formulas: Formulas, intervals: _Intervals, reach: Floats, found: Survey) -> _Intervals:
    """Note what the intervals' ends show, and return those of which nothing is proved yet."""
    row, low, high = intervals
    if not len(row):
        return intervals
    these, width, middle = formulas.select(row), high - low, (low + high) / 2
    others = np.zeros(these.others.shape)
    (first, first_slope), (_, middle_slope), (last, _) = (
        these.evaluate(np.column_stack((flow, others))).T[:2] for flow in (low, middle, high)
    )
    program = these.program(these.shapes[these.kind[0]], is_second=True)
    (time, slope, bend), may_switch = bounds(program, Bounds(low, high), np.hstack((others, these.constants)))
    with np.errstate(all="ignore"):
        is_narrow = width <= _NARROWEST * np.maximum(high, _NARROWEST * reach[row])
        is_broken = ~((first >= 0) & (first < HUGE))
        ends_well = (last >= 0) & (last < HUGE)
        has_pole = is_narrow & ~may_switch & (low > 0) & (time.high >= HUGE)
        for where, valid, broken in ((is_broken, low, low), (is_narrow & ~ends_well | has_pole, low, high)):
            np.minimum.at(found.valid, row[where], valid[where])
            np.minimum.at(found.broken, row[where], broken[where])
        falls = (first_slope * high < -_ROUND_OFF * first) | is_narrow & (last < first * (1 - _JUMP))
        jumps = is_narrow & may_switch & (last > first * (1 + _JUMP))
        np.minimum.at(found.falls, row[falls], low[falls])
        np.minimum.at(found.jumps, row[jumps], low[jumps])
        for at in np.flatnonzero(is_narrow & may_switch & (low > 0)).tolist():
            found.corners[row[at]].append(float(middle[at]))
        least_slope = np.fmax(slope.low, middle_slope - np.maximum(bend.high, -bend.low) * width / 2)
        rises = least_slope * width >= -_ROUND_OFF * first
        stays_valid = np.fmax(time.low, first + np.minimum(least_slope, 0.0) * width) >= 0
        is_settled = (rises | (low >= found.falls[row]) & stays_valid) & ends_well & (time.high < np.inf) & ~may_switch
    is_open = ~is_settled & ~is_narrow & (low < found.valid[row])
    return _Intervals(row[is_open], low[is_open], high[is_open])


def _halves(intervals: _Intervals) -> _Intervals:
    row, low, high = intervals
    cut = np.where(low == 0, _FIRST_CUT * high, np.where(high > 4 * low, np.sqrt(low * high), (low + high) / 2))
    return _Intervals(np.tile(row, 2), np.append(low, cut), np.append(cut, high))


def _in_batches(intervals: _Intervals) -> list[_Intervals]:
    """Whole rows at a time, and few enough intervals that their bounds fit in memory."""
    if len(intervals.row) <= _AT_ONCE:
        return [intervals] if len(intervals.row) else []
    rows = np.unique(intervals.row)
    is_first = intervals.row < rows[len(rows) // 2]
    return [_Intervals(*(part[half] for part in intervals)) for half in (is_first, ~is_first) if half.any()]
