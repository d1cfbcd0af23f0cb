"""The integrals of formulas, as functions of the flows on the arcs that have one."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from wardrop.basics.compiled import exact_sum
from wardrop.basics.frozen import Flags, Floats
from wardrop.bridge.nodes import Integral
from wardrop.modelling.variables import FlowVariables
from wardrop.problem.delay.tape import AT_CORNER
from wardrop.problem.static.instance import StaticInstance


class _OverArcs(ABC):
    """Round-off can leave a flow just below zero, where a formula may have no value. The integral goes straight on."""

    def __init__(self, instance: StaticInstance, is_taken: Flags, pattern: Any) -> None:
        self._instance, self._taken = instance, np.flatnonzero(is_taken)
        entries = pattern[self._taken][:, self._taken].tocoo()
        is_lower = entries.row >= entries.col
        self.places = entries.row[is_lower].astype(int), entries.col[is_lower].astype(int)

    def of(self, x: FlowVariables) -> Any:
        flows = [flow for of_mode in x for flow in of_mode]
        return Integral([flows[place] for place in self._taken.tolist()], self) if len(self._taken) else 0.0

    def value(self, x: Floats) -> float:
        below = self.gradient(x) @ np.minimum(x, 0.0) if x.min() < 0 else 0.0
        return exact_sum(self._parts(self._flows(x))) + float(below)

    def gradient(self, x: Floats) -> Floats:
        return self._gradient(self._flows(x)).ravel()[self._taken]

    def hessian(self, x: Floats) -> Floats:
        rows, columns = (self._taken[places] for places in self.places)
        return np.asarray(self._hessian(self._flows(x))[rows, columns]).ravel() if len(rows) else np.empty(0)

    def _flows(self, x: Floats) -> Floats:
        flows = np.zeros(self._instance.shape)
        flows.flat[self._taken] = np.maximum(x, 0.0)
        return flows

    @abstractmethod
    def _parts(self, flows: Floats) -> Floats: ...
    @abstractmethod
    def _gradient(self, flows: Floats) -> Floats: ...
    @abstractmethod
    def _hessian(self, flows: Floats) -> Any: ...


class Potential(_OverArcs):
    """The function whose gradient is the scaled prices without their jumps, which are left to the `hinges`."""

    def __init__(self, instance: StaticInstance) -> None:
        assert instance.scale is not None
        self._scale = instance.scale[:, None] * np.ones(instance.shape)
        super().__init__(instance, instance.has_formula.any(axis=0) & ~instance.closed, instance.coupling())

    def _parts(self, flows: Floats) -> Floats:
        parts = self._scale * flows * self._instance.price_functions.mean(self._instance.felt(flows))
        if jumps := self._instance.jumps:
            beyond = jumps.beyond(flows)
            past = np.where(beyond > AT_CORNER, beyond, 0.0) * jumps.corner
            return np.append(parts, -jumps.heights(self._scale[:, 0]) * past)
        return parts

    def _gradient(self, flows: Floats) -> Floats:
        felt = self._instance.felt(flows)
        prices = self._instance.price_functions.time(felt)
        if jumps := self._instance.jumps:
            np.subtract.at(prices, jumps.places, jumps.rise * jumps.is_past(felt))
        return self._scale * prices

    def _hessian(self, flows: Floats) -> Any:
        return self._instance.price_jacobian(flows).multiply(self._scale.reshape(-1, 1)).tocsr()


class OfMode(_OverArcs):
    """The integral of one mode's costs over its own flows. Other links' flows stay as they are in `held`."""

    def __init__(self, instance: StaticInstance, mode: int, held: Floats) -> None:
        from scipy import sparse

        arcs = instance.has_formula[mode] & ~instance.closed[mode] & (instance.own_weights[mode] > 0)
        self._mode, self._functions = mode, instance.functions.holding(instance.felt(held))
        self._weights = instance.weights[mode] * arcs
        self._own = np.where(arcs, instance.own_weights[mode], np.inf)
        self._feeling = sparse.hstack([sparse.diags_array(weights) for weights in self._weights], format="csr")
        super().__init__(instance, arcs & ~instance.closed, (self._feeling.T @ self._feeling).tocsr())

    def _parts(self, flows: Floats) -> Floats:
        felt = self._instance.felt(flows)
        return (felt * self._functions.mean(felt))[self._mode] / self._own

    def _gradient(self, flows: Floats) -> Floats:
        return self._weights * self._functions.time(self._instance.felt(flows))[self._mode] / self._own

    def _hessian(self, flows: Floats) -> Any:
        slopes = self._functions.slope(self._instance.felt(flows))[self._mode] / self._own
        return (self._feeling.T @ self._feeling.multiply(slopes[:, None])).tocsr()
