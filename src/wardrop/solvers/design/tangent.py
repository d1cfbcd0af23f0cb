"""The equilibrium conditions at a judged design, linearised in its decisions, with every kink left open."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import owners
from wardrop.problem.static.flows import StaticFlows
from wardrop.sensitivity.corners import Corners
from wardrop.sensitivity.cycles import cycles_of
from wardrop.sensitivity.directions import is_travelling
from wardrop.sensitivity.echelon import echelon
from wardrop.sensitivity.holds import holds_of
from wardrop.sensitivity.pricing import price_jacobian
from wardrop.sensitivity.responses import LeastCostTrips
from wardrop.solvers.design.task import Judged, Task, trip_cost

_EMPTY = 1e-6  # of a pair's trips: a route with less counts as empty
_TIED = 1e-7  # of a route's cost: one that is costlier by less counts as tied
_FAR = 100.0  # in a variable's unit: more than any flow or cost can change. Where flows are not unique, nothing else bounds them


class Tangent(NamedTuple):
    """Its variables are the changes of the decisions, in units of their sizes, and then its own, which have `bounds`.

    The `equations` times all of them are zero, and so is one of its own in each row of `complements`. `flows` and
    `times` give those changes, over mode × arc. Under logit there are no kinks, and all of this is left empty.
    """

    equations: Any
    bounds: Floats
    complements: Ints
    flows: Any = None
    times: Any = None


def tangent_of(task: Task, judged: Judged, sizes: Floats) -> Tangent | None:
    """None if the delays of full links are not unique, and a decision could tell those links apart."""
    flows, count = judged.flows, len(sizes)
    instance, price = flows.instance, trip_cost(flows)
    if instance.logit:
        return Tangent(sparse.csr_array((0, count)), np.empty((0, 2)), np.empty((0, 2), dtype=int))
    corners = Corners(flows)
    jacobian = corners.mixed(lambda arcs: price_jacobian(instance, arcs))
    holds, trips = holds_of(flows, corners), LeastCostTrips(flows)
    used, tied = _cycles(flows, jacobian)
    by_time, by_charge, by_trips, by_limit, by_bend = (
        part @ sparse.diags_array(sizes) for part in _causes(task, judged, corners)
    )
    onto_bends, past_bends = _bends(flows, corners)
    is_elastic = instance.demand.is_elastic if instance.is_elastic else np.zeros(len(instance.trips), dtype=bool)
    elastic, routes = np.flatnonzero(is_elastic), _routes(trips, flows)
    forced = routes[:, ~is_elastic] @ by_trips[~is_elastic]
    free = holds.rows @ sparse.hstack((used, tied, routes[:, elastic]))
    if len(holds.arc) and _adds_rank(free.toarray(), (holds.rows @ forced - by_limit[holds.arc]).toarray()):
        return None

    # The variables come in blocks. A flow is in units of the busiest arc's, and a cost in those of an average trip's.
    flow, ties, full = float(flows.arcs.max()) or 1.0, tied.shape[1], len(holds.arc)
    bent = len(corners.bends)
    widths, units = zip(
        (count, 1.0),  # y: the decisions
        (used.shape[1], flow),  # moved: among the used routes
        (ties, flow),  # entered: onto the tied and empty ones
        (ties, price),  # extra: what those cost above the least
        (len(elastic), flow),  # served: the elastic trips
        (len(elastic), flow),  # barred: the fall in demand that would take trips below zero
        (full, price),  # delay: of the full links
        (full, flow),  # spare: their room below the limit
        (bent, price),  # above: a corner of a volume-delay function
        (bent, price),  # below: the same
        (flows.arcs.size, flow),  # x: the flows
        (flows.arcs.size, price),  # cost
        strict=True,
    )
    starts = np.cumsum([0, *widths])
    y, moved, entered, extra, served, barred, delay, spare, above, below, x, cost = (
        unit * sparse.eye_array(width, starts[-1], k=start, format="csr")
        for width, start, unit in zip(widths, starts, units, strict=False)
    )
    times = jacobian @ x + by_time @ y + onto_bends @ above
    falls, rises, is_empty, is_on_edge = _demand_slopes(flows, trips, elastic, price)
    wanted = sparse.diags_array(rises) @ by_trips[elastic] @ y - sparse.diags_array(falls) @ routes[:, elastic].T @ cost
    equations = sparse.vstack(
        (
            (used @ moved + tied @ entered + routes[:, elastic] @ served + forced @ y - x) / flow,
            (times + by_charge @ y + holds.pushes @ delay - cost) / price,
            used.T @ cost / price,
            (tied.T @ cost - extra) / price,
            (wanted + barred - served) / flow,
            (holds.rows @ x + spare - by_limit[holds.arc] @ y) / flow,
            (past_bends @ x + onto_bends.T @ by_bend @ y - above + below) / price,
        ),
        format="csr",
    )
    bounds = np.tile([-_FAR, _FAR], (starts[-1], 1))
    _, _, entered, extra, served, barred, delay, spare, above, below, _, _ = np.split(
        np.arange(starts[-1]), starts[1:-1]
    )
    has_no_delay = holds.room == 0
    complements = np.vstack(
        [np.column_stack(pair) for pair in (
            (entered, extra), (served[is_on_edge], barred[is_on_edge]), (delay[has_no_delay], spare[has_no_delay]),
            (above, below),
        )]
    )  # fmt: skip
    bounds[np.concatenate((barred[~is_empty], served[is_empty], spare))] = 0.0
    bounds[complements.ravel()] = 0.0, _FAR
    return Tangent(equations, bounds[count:], complements - count, x, times)


def _cycles(flows: StaticFlows, jacobian: Any) -> tuple[Any, Any]:
    """A basis of the changes among used routes, and the changes onto tied and empty ones that add to it."""
    instance, paths = flows.instance, flows.paths
    assert paths is not None
    is_used = (paths.flow > _EMPTY * flows.trips[paths.pair]) & is_travelling(flows)[paths.pair]
    used, tied = cycles_of(instance.graph, instance.pairs, paths, is_used, flows.search_prices, _TIED)
    basis, rest = echelon(used, tied, abs(jacobian).sum(axis=0))
    return basis, rest[:, np.diff(rest.indptr) > 0]


def _routes(trips: LeastCostTrips, flows: StaticFlows) -> Any:
    """A column for each pair, with one of its least-cost routes."""
    instance, routes = flows.instance, trips.routes
    pair = routes.pair[owners(routes.start)]
    places = instance.pairs.mode[pair].astype(int) * instance.graph.arcs + routes.arcs
    return sparse.csc_array((np.ones(len(pair)), (places, pair)), (flows.arcs.size, len(instance.trips)))


def _demand_slopes(flows: StaticFlows, trips: LeastCostTrips, elastic: Ints, price: float) -> tuple[Any, ...]:
    """How demand falls with the cost and rises with the table's trips, who makes no trips, and who is about to."""
    slope, table = flows.instance.demand_slope[elastic], flows.instance.trips[elastic]
    is_empty = (slope > 0) & (flows.trips[elastic] <= _EMPTY * table)
    is_on_edge = is_empty & (slope * (flows.least_prices[elastic] - _TIED * price) <= table)
    falls, rises = np.where(slope > 0, slope, trips.falls[elastic]), np.where(slope > 0, 1.0, trips.rises[elastic])
    return falls, rises, is_empty, is_on_edge


def _bends(flows: StaticFlows, corners: Corners) -> tuple[Any, Any]:
    """At a corner of a volume-delay function the piece below holds, and the one above adds to it or takes off.

    The first matrix has that sign at each such place, and the second how fast the two pieces part with the flows.
    """
    instance, bends = flows.instance, corners.bends
    rises, (modes, arcs) = corners.rises(instance.functions.slope), instance.shape
    mode, arc, each = bends // arcs, bends % arcs, np.arange(len(bends))
    parting = np.abs(rises)[:, None] * instance.weights[mode, :, arc]
    places = each.repeat(modes), (arc[:, None] + arcs * np.arange(modes)).ravel()
    return (
        sparse.csr_array((np.sign(rises), (bends, each)), (flows.arcs.size, len(bends))),
        sparse.csr_array((parting.ravel(), places), (len(bends), flows.arcs.size)),
    )


def _causes(task: Task, judged: Judged, corners: Corners) -> tuple[Any, ...]:
    """What a unit of each decision adds to the times and the charges, to each pair's trips and to each arc's limit.

    Last comes how much more it adds to a time above a bend than below it.
    """
    decisions, flows = task.decisions, judged.flows
    instance, count = flows.instance, len(decisions)
    (modes, arcs), links = instance.shape, len(instance.link_ids)

    def of_arcs(column: str) -> Any:
        decided = decisions.on_links(column, links)
        chosen = np.flatnonzero(decided >= 0)
        return sparse.csr_array((np.ones(len(chosen)), (chosen, decided[chosen])), (arcs, count))

    by_time = by_charge = by_bend = sparse.csr_array((modes * arcs, count))
    if task.times.columns:
        times = task.times_at(judged.solution.problem)
        for number, (column, charge) in enumerate(zip(times.columns, task.charges, strict=True)):

            def slopes(felt: Floats, number: int = number) -> Floats:
                return np.asarray(times.slopes(felt)[number])

            chosen, time = sparse.vstack([of_arcs(column)] * modes), corners.mixed(lambda x: slopes(instance.felt(x)))
            by_time = by_time + sparse.diags_array(time.ravel()) @ chosen
            by_bend = (
                by_bend
                + sparse.diags_array(np.bincount(corners.bends, corners.rises(slopes), modes * arcs) * 1.0) @ chosen
            )
            by_charge = by_charge + sparse.diags_array(charge.ravel()) @ chosen
    of_trips = decisions.of_trips
    by_trips = sparse.csr_array((of_trips.per_unit, (of_trips.pair, of_trips.decision)), (len(instance.trips), count))
    return (
        by_time,
        by_charge,
        by_trips,
        of_arcs("capacity") * np.nan_to_num(instance.capacity_limit, posinf=0.0),
        by_bend,
    )


def _adds_rank(matrix: Floats, more: Floats) -> bool:
    more = more / np.maximum(np.abs(more).max(axis=0), np.finfo(float).tiny)
    rank = np.linalg.matrix_rank(matrix) if matrix.size else 0
    return bool(np.linalg.matrix_rank(np.hstack((matrix, more))) > rank)
