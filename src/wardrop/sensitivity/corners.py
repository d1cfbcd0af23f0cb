"""Flows that sit on a corner of a piecewise volume-delay function, where each side has its own derivatives."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.tape import Shape
from wardrop.problem.static.flows import StaticFlows

_ON_CORNER = 1e-8  # of a corner's flow
_BESIDE = 2 * _ON_CORNER  # of a flow: so far to either side, the flow is clear of the corner
_BROKEN = 1e-4  # of a price or a slope: no smooth function changes by more over that distance


class Corners:
    """`jumps` number the `instance.jumps` that the flows sit on, each with the `shares` of it that are in the price.

    At the `bends`, which are places in mode × arc, only the slope changes. There the piece below is taken to hold.
    """

    def __init__(self, flows: StaticFlows) -> None:
        instance, formulas = flows.instance, flows.instance.formulas
        self._instance, self._arcs = instance, np.maximum(flows.arcs, 0.0)
        is_on, is_jump = np.zeros((2, *instance.shape), dtype=bool)
        self.jumps, self.shares, self._above = np.empty(0, dtype=int), np.empty(0), np.zeros(instance.shape)
        if formulas:
            felt = instance.felt(self._arcs).flat[formulas.place][:, None]
            is_near = (np.abs(felt - formulas.corners) < _ON_CORNER * felt).any(axis=1)
            is_on.flat[formulas.place] = is_near & (formulas.others < 0).all(axis=1)
        if jumps := instance.jumps:
            self.jumps = np.flatnonzero(np.abs(jumps.beyond(self._arcs)) < _ON_CORNER)
            shares = jumps.in_force(self._arcs, flows.shares)
            self.shares, is_entry = shares[self.jumps], np.isin(jumps.jump, self.jumps)
            places = jumps.mode[is_entry], jumps.arc[jumps.jump[is_entry]]
            is_jump[places], self._above[places] = True, shares[jumps.jump[is_entry]]
            if instance.has_cross_marginals:  # the jump is in the price of every mode
                self._above[:, jumps.arc[self.jumps]] = self.shares
        self.bends: Ints = np.flatnonzero(is_on & ~is_jump)
        self._step = _BESIDE * (is_on | is_jump).any(axis=0)
        self._check()

    def mixed(self, function: Callable[[Floats], Any]) -> Any:
        """A function of the flows, as [mode, arc] or as a matrix with such rows, with each side's share at a corner."""
        if not self._step.any():
            return function(self._arcs)
        below, above = self._sides(function)
        if sparse.issparse(below):
            return (below + sparse.diags_array(self._above.ravel()) @ (above - below)).tocsr()
        return below + self._above * (above - below)

    def rises(self, function: Callable[[Floats], Floats]) -> Floats:
        """How much a function of the felt flows is larger above each bend than below it."""
        below, above = self._sides(lambda arcs: function(self._instance.felt(arcs)))
        return np.asarray((above - below).flat[self.bends])

    def _sides(self, function: Callable[[Floats], Any]) -> tuple[Any, Any]:
        return function(self._arcs * (1 - self._step)), function(self._arcs * (1 + self._step))

    def _check(self) -> None:
        instance, odd = self._instance, list[int]()
        if len(self.bends):
            prices = instance.price_functions.time(instance.felt(self._arcs)).flat[self.bends]
            is_broken = np.abs(self.rises(instance.price_functions.time)) > _BROKEN * prices
            odd += self.bends[is_broken | instance.has_cross_marginals].tolist()
        if instance.jumps and instance.has_cross_marginals:
            odd += np.flatnonzero(np.bincount(instance.jumps.arc[self.jumps]) > 1).tolist()
        if instance.formulas and instance.has_other_links:
            formulas = instance.formulas.select(np.asarray((instance.formulas.others >= 0).any(axis=1)))
            step = _BESIDE * np.random.default_rng(0).uniform(0.5, 5.0, instance.shape)
            below, above = (formulas.added(instance.felt(self._arcs) * (1 + side * step))[:, 1:] for side in (-1, 1))
            is_broken = np.abs(above - below).sum(axis=1) > _BROKEN * np.abs(above + below).sum(axis=1)
            odd += formulas.place[is_broken].tolist()
        if odd:
            raise InputError(
                f"The flow of link {instance.name_arc(odd[0] % instance.graph.arcs)} sits on a corner of its "
                "volume-delay function that derivatives do not cover. Change the case slightly, or compare two solves."
            )


def corner_speeds(formulas: Formulas, felt: Floats, places: Ints) -> Floats:
    """How fast the corner at each of these places moves with the formulas' one parameter.

    A corner is where the two sides of a comparison are equal, so it moves so as to keep their difference at zero.
    """
    formulas, speeds = formulas.select(np.isin(formulas.place, places)), np.zeros(felt.size)
    for shape, rows in formulas.by_shape():
        for difference in _differences(shape):
            these = replace(formulas.select(rows), shapes=(difference,), kind=np.zeros(len(rows), dtype=int))
            variables = these.flows_in(felt)
            value, by_flow, by_parameter = these.evaluate(variables)[:, [0, 1, -1]].T
            is_here = np.abs(value) < _BESIDE * np.abs(by_flow) * variables[:, 0]
            speeds[these.place[is_here]] = -by_parameter[is_here] / by_flow[is_here]
    return speeds[places]


def _differences(shape: Any) -> Iterator[Shape]:
    kind, *parts = shape
    if kind in ("lt", "le"):
        yield ("sum", parts[0], ("negation", parts[1]))
    for part in parts:
        if isinstance(part, tuple):
            yield from _differences(part)
