"""Which delays and duals the optimal flows leave open, and the least of those that fit.

Two full links in a row can share their delay in any way, and any price that is high enough keeps a closed link empty.
The duals that fit form a polyhedron. The used paths give its equations, and the unused ones its inequalities, which are
found by shortest paths as they are needed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from wardrop.basics.frozen import Floats, Ints
from wardrop.basics.run import Run
from wardrop.certificates.static.certificate import certify
from wardrop.certificates.uniqueness import free_directions, not_unique, with_unit_rows
from wardrop.graph.graph import owners
from wardrop.graph.paths import Paths, single_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem.static.flows import StaticFlows

_USED = 1e-9  # of a pair's trips: less on a path is the barrier's
_PROBE = 0.01  # of a trip's cost: how far the duals are pushed, to see which of them give way
_MOVED = 1e-6  # of a trip's cost: a dual that gives way by less is unique
_ROUND_OFF = 1e-13
_ROUNDS, _CUTS = 30, 200  # of shortest paths for one point, and the inequalities that each round may add


class Settled(NamedTuple):
    flows: StaticFlows
    notes: list[str]


def with_least_duals(flows: StaticFlows, gap: float, run: Run) -> Settled:
    """The same flows, with the least delays and duals that prove them optimal, and a note on those that are not unique."""
    if flows.paths is None or not (len(flows.full_links) or (flows.edit and len(flows.edit.binding))):
        return Settled(flows, [])
    duals = _Duals(flows, flows.paths, run)
    if not duals.directions.size:
        return Settled(flows, [])
    least = duals.nearest(np.zeros(len(duals.given)))
    push = _PROBE * duals.directions @ np.random.default_rng(0).normal(size=duals.directions.shape[1])
    points = [least, *(duals.nearest(least + sign * push) for sign in (1, -1))] if least is not None else []
    if found := [point for point in points if point is not None]:
        is_open = np.ptp([duals.given, *found], axis=0) > _MOVED
    else:
        is_open = np.abs(duals.directions).max(axis=1) > _MOVED
    remark = "These are one choice among those that prove the optimum."
    if least is not None and is_open.any() and certify(settled := duals.flows_at(least)).meets(gap):
        flows, remark = settled, "The values given are the least that prove the optimum."
    notes = [
        f"{not_unique(kind, names)}, so a change of the bound may act differently in each direction. {remark}"
        for kind, names in duals.names(np.flatnonzero(is_open)).items()
        if names
    ]
    return Settled(flows, notes)


class _Duals:
    """The delays of the full links and then the multipliers of the binding constraints, each in costs of a trip."""

    def __init__(self, flows: StaticFlows, paths: Paths, run: Run) -> None:
        instance = flows.instance
        self._flows, self._run, self._links = flows, run, flows.full_links
        self._rows = flows.edit.binding if flows.edit else np.empty(0, dtype=int)
        self._price = float(np.average(flows.costs, weights=np.abs(flows.arcs) + 1e-300)) or 1.0
        self._price *= max(float(flows.arcs.sum()) / max(float(flows.trips.sum()), 1e-300), 1.0)
        on_arcs, on_trips, on_added = self._effects()
        strongest = abs(sparse.vstack((on_arcs, on_trips))).max(axis=0).toarray().ravel()
        self._unit = self._price / np.where(strongest > 0, strongest, 1.0)
        self._on_arcs, self._on_trips, on_added = (
            sparse.csr_array(effect @ sparse.diags_array(self._unit / self._price))
            for effect in (on_arcs, on_trips, on_added)
        )
        multipliers = flows.edit.multipliers[self._rows] if flows.edit else np.empty(0)
        self.given = np.append(flows.queues[self._links], multipliers) / self._unit
        self._used = paths.keeping(paths.flow > _USED * flows.trips[paths.pair])
        self._travels = self._used.per_pair > 0
        along = self._along(self._used)
        # What each pair's paths must not undercut: a used path, or else what its first trip is worth.
        self._to_beat = sparse.csr_array(
            _selection(self._used.first[:-1], self._travels, along.shape[0]) @ along
            - sparse.diags_array(1.0 * ~self._travels) @ self._on_trips
        )
        equations = [along - self._to_beat[self._used.pair]]
        if instance.is_elastic:
            equations.append((self._to_beat + self._on_trips)[np.flatnonzero(instance.demand.is_elastic)])
        if flows.edit:
            equations.append(with_unit_rows(on_added[np.flatnonzero(flows.edit.is_inside)]))
        self.directions = free_directions(sparse.csr_array(sparse.vstack(equations)))
        self._normals, self._slacks = self._signs(on_added)

    def names(self, chosen: Ints) -> dict[str, list[str]]:
        count, edit = len(self._links), self._flows.edit
        links = [f"link {self._flows.instance.name_arc(arc)}" for arc in self._links[chosen[chosen < count]]]
        rows = self._rows[chosen[chosen >= count] - count]
        return {
            "delay": links,
            "dual": [edit.constraints.names[k] for k in rows if edit and not edit.constraints.hidden[k]],
        }

    def flows_at(self, point: Floats) -> StaticFlows:
        flows, values = self._flows, np.where(np.abs(point) > 10 * _ROUND_OFF, point, 0.0) * self._unit
        delays, edit = flows.queues.copy(), flows.edit
        delays[self._links] = np.maximum(values[: len(self._links)], 0.0)
        if edit:
            multipliers = edit.multipliers.copy()
            multipliers[self._rows] = values[len(self._links) :]
            edit = edit.with_multipliers(multipliers)
        return replace(flows, delays=delays, edit=edit)

    def nearest(self, target: Floats) -> Floats | None:
        """The duals that fit and lie nearest to the target, or None if the search does not end."""
        wanted = self.directions.T @ (target - self.given)
        for _ in range(_ROUNDS):
            normals = self._normals @ self.directions
            step = _least_step(normals, -self._slacks - normals @ wanted - _ROUND_OFF)
            if step is None or self._run.stopped:
                return None
            point = self.given + self.directions @ (wanted + step)
            if not self._cut_off(point):
                return point
        return None

    def _effects(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """What a unit of each dual adds to the price of each mode's arcs, to that of each pair's trips, and to the
        Lagrangian's slope by each added variable."""
        instance, edit, count = self._flows.instance, self._flows.edit, len(self._links)
        arcs, pairs = instance.graph.arcs, len(instance.trips)
        full = _selection(self._links, np.ones(count, dtype=bool), arcs).T
        delays = sparse.csr_array(sparse.kron(instance.delay_weights[:, None], full))
        if edit is None or instance.scale is None:
            return delays, sparse.csr_array((pairs, count)), sparse.csr_array((0, count))
        slopes = sparse.csr_array(edit.jacobian[self._rows].T)
        on_arcs = sparse.diags_array(1 / instance.scale.repeat(arcs)) @ slopes[edit.places["flow"].ravel()]
        is_elastic = instance.demand.is_elastic if instance.is_elastic else np.zeros(pairs, dtype=bool)
        column = np.zeros(pairs, dtype=int)
        column[is_elastic] = edit.places["demand"]
        on_trips = sparse.diags_array(1 / instance.scale[instance.pairs.mode]) @ (
            _selection(column, is_elastic, slopes.shape[0]) @ slopes
        )
        on_added = slopes[edit.added]
        return (
            sparse.csr_array(sparse.hstack((delays, on_arcs))),
            sparse.csr_array(sparse.hstack((sparse.csr_array((pairs, count)), on_trips))),
            sparse.csr_array(sparse.hstack((sparse.csr_array((on_added.shape[0], count)), on_added))),
        )

    def _signs(self, on_added: sparse.csr_array) -> tuple[Floats, Floats]:
        """The first inequalities, normal · (duals − given) + slack ≥ 0: the duals' signs, and the slopes at bounds."""
        edit, signs = self._flows.edit, np.ones(len(self.given))
        if edit is None:
            return np.diag(signs), self.given
        at_lower, at_upper = edit.binding_sides
        signs[len(self._links) :] = (1.0 * at_upper - at_lower)[self._rows]
        variables, held = edit.variables, np.flatnonzero(~edit.is_inside)
        side = np.where(variables.value - variables.lower <= variables.upper - variables.value, 1.0, -1.0)[held]
        normals = side[:, None] * on_added[held].toarray()
        sizes = np.maximum(np.abs(normals).sum(axis=1), 1e-300)
        slacks = np.maximum(side * edit.slopes[edit.added][held], 0.0) / self._price
        is_moved = normals.any(axis=1)
        return (
            np.vstack((np.diag(signs), (normals / sizes[:, None])[is_moved])),
            np.append(signs * self.given, slacks[is_moved] / sizes[is_moved]),
        )

    def _along(self, paths: Paths) -> sparse.csr_array:
        """What each dual adds to the price of each path."""
        instance, path = self._flows.instance, owners(paths.start)
        places = instance.pairs.mode[paths.pair[path]].astype(int) * instance.graph.arcs + paths.arcs
        incidence = sparse.csr_array((np.ones(len(path)), (path, places)), (len(paths.flow), self._on_arcs.shape[0]))
        return incidence @ self._on_arcs

    def _cut_off(self, point: Floats) -> bool:
        """Add the inequalities that these duals break, and say whether there were any."""
        flows, instance, moved = self.flows_at(point), self._flows.instance, point - self.given
        if len(cycle := flows.negative_cycle):
            mode = int(instance.barred(flows.prices)[:, cycle].sum(axis=1).argmin())
            normals = self._on_arcs[mode * instance.graph.arcs + cycle].sum(axis=0).reshape(1, -1)
            saving = -flows.prices[mode, cycle].sum(keepdims=True)
        else:
            to_beat = self._prices_to_beat(flows)
            bar = to_beat - 10 * _ROUND_OFF * np.maximum(np.abs(to_beat), self._price)
            found = shortest_paths(instance.graph, instance.pairs, flows.search_prices, bar)
            beaten = np.flatnonzero(found.cost < bar)
            beaten = beaten[np.argsort((found.cost - bar)[beaten])]
            normals = self._along(single_paths(found, bar))[beaten] - self._to_beat[beaten]
            is_cure = np.flatnonzero(normals @ moved < -5 * _ROUND_OFF)[:_CUTS]  # the rest is the solver's round-off
            normals, saving = normals[is_cure].toarray(), (to_beat - found.cost)[beaten[is_cure]]
        self._normals = np.vstack((self._normals, normals))
        self._slacks = np.append(self._slacks, np.maximum(-saving / self._price - normals @ moved, 0.0))
        return len(saving) > 0

    def _prices_to_beat(self, flows: StaticFlows) -> Floats:
        instance = flows.instance
        prices = self._used.least(self._used.costs(instance.pairs.mode, flows.prices))
        if not self._travels.all():
            worth, is_elastic = instance.demand.inverse(flows.trips), instance.demand.is_elastic
            if flows.edit and instance.scale is not None:
                worth[is_elastic] = -flows.edit.prices["demand"] / instance.scale[instance.pairs.mode[is_elastic]]
            prices = np.where(self._travels, prices, worth)
        return prices


def _selection(places: Ints, where: Floats, width: int) -> sparse.csr_array:
    """The matrix whose k-th row picks out `places[k]`, or nothing unless `where[k]`."""
    rows = np.flatnonzero(where)
    return sparse.csr_array((np.ones(len(rows)), (rows, places[rows])), (len(places), width))


def _least_step(normals: Floats, least: Floats) -> Floats | None:
    """The shortest step with normals · step ≥ least, by Lawson and Hanson's reduction to nonnegative least squares."""
    normals = np.where(np.abs(normals) > 1e3 * _ROUND_OFF, normals, 0.0)
    matters = normals.any(axis=1)
    if not matters.any() or (size := least[matters].max()) <= 0:
        return np.zeros(normals.shape[1])
    matrix = np.vstack((normals[matters].T, least[matters] / size))
    wanted = np.append(np.zeros(normals.shape[1]), 1.0)
    try:
        miss = matrix @ nnls(matrix, wanted)[0] - wanted
    except (RuntimeError, ValueError):  # out of iterations, or not finite
        return None
    return -size * miss[:-1] / miss[-1] if miss[-1] < -_ROUND_OFF else None
