"""The fewest tolled links, by generating the cuts of a covering problem.

Given some links that are free to toll, a linear program finds the least tolls on the others. If those are not all 0, its
duals name links of which one at least must be tolled, however high the tolls may go: a cut. The fewest links that meet all
cuts so far are a lower bound, and the next links to try.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.basics.run import Run
from wardrop.solvers.tolls.least import NO_TOLL, Tolls, in_own_units, program_of, weighing
from wardrop.solvers.tolls.linear import LinearProgram, NoPointError, Vertex
from wardrop.solvers.tolls.stating import TollCase

_IN_CUT = 1e-9  # of a link's weight: a smaller share in the proof is round-off
_SMALL_TOLL = 0.02  # of a link's mean marginal cost: keeps the weight of an untolled link finite
_REWEIGHTINGS = 6  # after which the tolled links seldom change
_WHOLE = 1e-6  # by which the covering problem's bound may pass a whole number through round-off


@dataclass
class _Search:
    program: LinearProgram
    columns: Ints
    forced: Flags  # the links whose lower bound is above 0
    run: Run
    best: Floats | None = None
    cuts: list[list[int]] = field(default_factory=list)

    @property
    def count(self) -> float:
        return math.inf if self.best is None else int(self.tolled(self.best).sum())

    def tolled(self, tolls: Floats) -> Flags:
        return (tolls > NO_TOLL) | self.forced

    def least(self, weights: Floats, allowed: Flags | None = None) -> Vertex | None:
        """The vertex of least weighted sum, in the tolls alone. Every such point may be the best so far."""
        program = weighing(self.program, self.columns, weights)
        if allowed is not None:
            upper = program.upper.copy()
            upper[self.columns[~allowed]] = 0.0
            program = replace(program, upper=upper)
        if (found := program.solve(self.run)) is None:
            return None
        tolls = found.values[self.columns]
        if self.tolled(tolls).sum() < self.count:
            self.best = tolls
        return Vertex(tolls, found.reduced_costs[self.columns], found.bound)

    def reweigh(self, tolls: Floats) -> None:
        """Make small tolls costly, so that they vanish: Candès, Wakin and Boyd's reweighted least sum."""
        for _ in range(_REWEIGHTINGS):
            found = self.least(~self.forced * _SMALL_TOLL / (tolls + _SMALL_TOLL))
            if found is None or (self.tolled(found.values) == self.tolled(tolls)).all():
                return
            tolls = found.values

    def drop_links(self, tolls: Floats) -> None:
        """Do without one tolled link after another, the smallest toll first."""
        for link in np.argsort(tolls):
            allowed = self.tolled(tolls)
            if not allowed[link] or self.forced[link]:
                continue
            allowed[link] = False
            try:
                found = self.least(np.ones(len(tolls)), allowed)
            except NoPointError:
                continue
            if found is None:
                return
            tolls = found.values

    def complete(self, free: Flags) -> Floats | None:
        """Free one more link after another until they suffice, and note the cut that each failure proves."""
        free = free.copy()
        while (found := self.least((~free).astype(float))) is not None:
            tolls, reduced, at_least = found
            if not (self.tolled(tolls) & ~free).any():
                return tolls
            if not at_least > NO_TOLL / 2:  # the duals prove nothing
                return None
            self.cuts.append(np.flatnonzero(~free & (reduced < 1 - _IN_CUT)).tolist())
            free[np.where(free, 0.0, tolls).argmax()] = True
        return None


def fewest_links(case: TollCase, model: Any, covering: Callable[[list[list[int]]], Any], run: Run) -> Tolls:
    """`model` is the toll set, and `covering` states the covering problem of some cuts."""
    search = _Search(*program_of(model), case.lower > 0, run)
    forced = bound = int(search.forced.sum())
    search.least(np.ones(len(case.links)))
    if search.best is not None:
        search.reweigh(search.best)
        search.drop_links(search.best)
    free, rounds = search.forced, 0
    while bound < search.count and (tolls := search.complete(free)) is not None and search.cuts:
        search.drop_links(tolls)
        cover = covering(search.cuts)
        program = LinearProgram.of(cover, ())
        if relaxed := program.solve(run):
            bound = max(bound, forced + math.ceil(max(relaxed.bound, 0.0) - _WHOLE))
        rounds += 1
        run.record("fewest links", rounds, 1 - bound / search.count, search.count)
        if (chosen := program.solve_in_integers(run)) is None:
            break
        free = search.forced.copy()
        free[list(cover.links)] = chosen[program.columns(cover.is_tolled.values())] > 0.5
        if free.sum() >= search.count:  # by HiGHS's word, which is checked
            if not may_cover(search.cuts, int(search.count) - forced - 1, run):
                bound = int(search.count)
            break
    return Tolls(None if search.best is None else in_own_units(case, search.best), bound, bound >= search.count)


def may_cover(cuts: list[list[int]], most: int, run: Run) -> bool:
    """False if enumeration proves that no `most` links meet all the cuts. It proves nothing once the run stops."""
    open_nodes = [(list({frozenset(cut) for cut in cuts}), most)]
    while open_nodes:
        unmet, left = open_nodes.pop()
        if run.stopped or (not unmet and left >= 0):
            return True
        unmet.sort(key=len)
        taken, apart = set[int](), 0
        for cut in unmet:  # cuts that share no link need one each
            if taken.isdisjoint(cut):
                taken, apart = taken | cut, apart + 1
        if apart > left:
            continue
        for link in sorted(unmet[0]):  # one of these is tolled, and those before it are not
            open_nodes.append(([cut for cut in unmet if link not in cut], left - 1))
            unmet = [cut - {link} for cut in unmet]
    return False
