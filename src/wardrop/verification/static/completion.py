"""What link flows leave unsaid: the flows on the turns, the trips served, the delays, and the prices at corners.

With the links' prices held, these solve a convex program over paths. It is solved as a series of linear programs, in which
the rising prices of the turns and the falling worth of a trip are staircases, finest around the last answer.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import lsmr

from wardrop.basics.frozen import Floats, Ints
from wardrop.graph.graph import owners
from wardrop.graph.paths import Paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem import costs
from wardrop.problem.static.flows import StaticFlows

_SIZE = 1e3  # of the largest pair's trips and of a typical price in the program, since HiGHS' tolerances are absolute
_PENALTY = 1e3  # for breaking a constraint, in prices of the costliest trip; far above what any detour saves
_ROUNDS = 200  # each adds paths and gains about half a digit, so this only ends a search that goes in circles
_EDGES = 3.0 ** np.arange(-4, 3)  # of the stairs on either side, in multiples of the last move
_REFINING = 10.0  # how much finer the stairs may become in one round
_SETTLED = 1e-10  # of an amount's range: HiGHS' tolerance on the prices allows moves nearly this large
_NEAR_CORNER = 0.01  # of its flow: further away, a share would cost more in the certificate than it could gain
_CHEAPER = 1 - 1e-12  # a new path must beat the old ones by more than round-off


class Balance(NamedTuple):
    """The nodes balance if `of_trips @ trips == net`. A zone balances on its way in and on its way out."""

    of_trips: sparse.csr_array
    net: Floats


def balance(flows: StaticFlows) -> Balance:
    """Each mode and node has two rows. The second is for what enters a zone, and is empty at other nodes."""
    instance, pairs = flows.instance, flows.instance.pairs
    modes, nodes, links = len(flows.arcs), len(instance.node_ids), len(instance.link_ids)
    is_zone = ~instance.graph.through[:nodes]
    is_zone[instance.link_ends[0][instance.graph.tail[:links] >= nodes]] = False

    def incidence(mode: Ints, tail: Ints, head: Ints) -> sparse.csr_array:
        rows = np.append(2 * (mode * nodes + tail), 2 * (mode * nodes + head) + is_zone[head])
        places = rows, np.tile(np.arange(len(mode)), 2)
        return sparse.csr_array((np.repeat([1.0, -1.0], len(mode)), places), (2 * nodes * modes, len(mode)))

    mode, link = np.indices((modes, links)).reshape(2, -1)
    net = incidence(mode, *(ends[link] for ends in instance.link_ends)) @ flows.arcs[:, :links].ravel()
    return Balance(incidence(pairs.mode.astype(int), pairs.origin, pairs.destination), net)


def balancing_trips(flows: StaticFlows) -> Floats:
    """The trips nearest to the demand curves at which the nodes balance. They may not fit within the flows."""
    instance, (of_trips, net) = flows.instance, balance(flows)
    wanted = instance.demand.at(flows.least_prices)
    freedom = np.sqrt(wanted) * instance.demand.is_elastic
    precision = {"atol": 1e-15, "btol": 1e-15, "conlim": 1e15, "maxiter": 20 * len(instance.node_ids)}
    change = lsmr(of_trips * freedom, net - of_trips @ wanted, **precision)[0]
    return np.maximum(wanted + freedom * change, 0.0)


def routings(
    flows: StaticFlows, paths: Paths, most: Floats, find_turns: bool, find_trips: bool, seconds: float
) -> Iterator[Paths]:
    """Ever cheaper routings within `most` on each link. Those of an equilibrium end at its turn flows and its trips."""
    instance = flows.instance
    is_held = np.ones(instance.shape, dtype=bool)
    is_held[:, len(instance.link_ids) :] = not find_turns
    usage = sparse.eye_array(is_held.size, format="csr")[np.flatnonzero(is_held)]
    program = _Program(flows, usage, np.maximum(most[is_held], 0.0), find_turns, find_trips)
    if find_trips:
        program.balance = balance(flows)
    for answer in program.answers(paths, seconds):
        yield answer.paths


def witnesses(flows: StaticFlows, paths: Paths, seconds: float) -> Iterator[tuple[Floats | None, Floats | None]]:
    """Ever better delays, unless the flows have some, and shares of the jumps that the flows are near.

    They are the duals of the limits and the corners, when the trips are routed afresh at the flows' own prices. A vehicle
    past a corner pays the whole jump.
    """
    instance, jumps = flows.instance, flows.instance.jumps
    limited = instance.limited if flows.delays is None else instance.limited[:0]
    on_limited = sparse.eye_array(instance.graph.arcs, format="csr")[limited]
    usage, room = sparse.csr_array(sparse.kron(instance.modes.pce[None], on_limited)), instance.limit[limited]
    weights = instance.modes.pce / instance.delay_weights if len(limited) or instance.scale is None else instance.scale
    near, heights, shares = np.empty(0, dtype=int), np.empty(0), None
    if jumps:
        near = np.flatnonzero(np.abs(jumps.beyond(flows.arcs)) <= _NEAR_CORNER)
        shares = np.full(len(jumps), np.nan)
        shares[near] = 0.0
        heights = jumps.heights(weights, flows.arcs if instance.has_cross_marginals else None)[near]
        row, mode = np.indices((len(near), instance.shape[0])).reshape(2, -1)
        places = row, mode * instance.graph.arcs + jumps.arc[near][row]
        on_corners = sparse.csr_array((jumps.weights[near].ravel(), places), (len(near), flows.arcs.size))
        usage, room = sparse.csr_array(sparse.vstack((usage, on_corners))), np.append(room, jumps.corner[near])
    if not len(room):
        return
    program = _Program(replace(flows, shares=shares), usage, room, False, instance.is_elastic)
    program.weights, program.highest_duals = weights, np.append(np.full(len(limited), np.inf), heights)
    for answer in program.answers(paths, seconds):
        if shares is not None:
            shares = shares.copy()
            shares[near] = answer.duals[len(limited) :] / heights
        yield on_limited.T @ answer.duals[: len(limited)] if len(limited) else flows.delays, shares


class _Stairs(NamedTuple):
    """Steps up and down from several amounts. A step moves its `owner` by `sign`, as far as `width`, at `price`."""

    owner: Ints
    sign: Floats
    width: Floats
    price: Floats

    def moves(self, count: int) -> sparse.csr_array:
        return sparse.csr_array((self.sign, (self.owner, np.arange(len(self.owner)))), (count, len(self.owner)))


def _stairs(owner: Ints, now: Floats, reach: Floats, move: float, price_after: Callable[[Floats], Floats]) -> _Stairs:
    """`price_after(change)` is the price of each amount, once it has changed so much. No amount goes below zero.

    The steps are finest within `move`, which is a share of each amount's `reach`.
    """
    shares = np.concatenate(([0.0], np.minimum(move * _EDGES, 1.0), [1.0]))
    signs, widths, prices = [], [], []
    for sign, most in ((1.0, reach), (-1.0, now)):
        edges = np.minimum(np.outer(shares, np.maximum(reach, now)), most)
        for near, far in pairwise(edges):
            signs.append(np.full(len(owner), sign))
            widths.append(far - near)
            prices.append(sign * price_after(sign * (near + far) / 2))
    stairs = _Stairs(np.tile(owner, len(signs)), np.concatenate(signs), np.concatenate(widths), np.concatenate(prices))
    return _Stairs(*(values[stairs.width > 0] for values in stairs))


class _Answer(NamedTuple):
    """The paths, the duals of the rooms, and the price of each arc in the program, duals included."""

    paths: Paths
    duals: Floats
    prices: Floats


class _Program:
    """Route the trips at least cost with `usage @ flows ≤ room`. The constraints are soft, so it always has an answer."""

    def __init__(
        self, flows: StaticFlows, usage: sparse.csr_array, room: Floats, find_turns: bool, find_trips: bool
    ) -> None:
        self.flows, self.instance, self.usage, self.room = flows, flows.instance, usage, room
        instance = flows.instance
        self.weights = np.ones(len(flows.arcs)) if instance.scale is None else instance.scale
        self.balance = Balance(sparse.csr_array((0, len(instance.trips))), np.empty(0))
        is_turn = np.arange(instance.graph.arcs) >= len(instance.link_ids)
        self.rising = np.flatnonzero((costs.rises(instance.vdf) | instance.has_formula) & is_turn & find_turns)
        self.elastic = np.flatnonzero(instance.demand.is_elastic & find_trips)
        self.find_turns = find_turns
        self.highest_duals = np.full(len(room), np.inf)
        self.largest = max(flows.arcs.max(), instance.trips.max())
        self.move = 1 / _REFINING

    def answers(self, paths: Paths, seconds: float) -> Iterator[_Answer]:
        """Until nothing moves and no path is cheaper, or time is up."""
        instance, pairs, deadline = self.instance, self.instance.pairs, time.perf_counter() + seconds
        paths = paths.scaled_to(self.flows.trips)
        for _ in range(_ROUNDS):
            left = deadline - time.perf_counter()
            if left <= 0 or (answer := self._solve(paths, left)) is None:
                return
            yield answer
            moved = np.append(
                (instance.load(answer.paths) - instance.load(paths)).ravel()[self.rising] / self.largest,
                (answer.paths.pair_flows() - paths.pair_flows()) / instance.trips,
            )
            has_stairs = len(self.rising) + len(self.elastic) > 0
            self.move = max(np.abs(moved).max(), self.move / _REFINING, _SETTLED) if has_stairs else _SETTLED
            bar = paths.least(paths.costs(pairs.mode, answer.prices)) * _CHEAPER
            cheaper = shortest_paths(instance.graph, pairs, instance.barred(answer.prices), bar)
            if not len(cheaper.arcs) and self.move <= _SETTLED:
                return
            paths = answer.paths.merged(np.ones(len(paths.flow), dtype=bool), cheaper)

    def _turn_stairs(self, now: StaticFlows) -> _Stairs:
        """All the modes move at once, so each reckons with the others moving as far as it does."""
        instance, modes = self.instance, len(now.arcs)
        mode = self.rising // instance.graph.arcs

        def price_after(change: Floats) -> Floats:
            prices = np.zeros(len(change))
            for own in np.unique(mode):
                arcs, places = now.arcs.copy(), self.rising[mode == own]
                arcs.flat[places] += modes * change[mode == own]
                rise = instance.prices(np.maximum(arcs, 0.0)) - now.own_prices
                prices[mode == own] = self.weights[own] * rise.flat[places]
            return prices

        reach = np.full(len(mode), self.largest)
        return _stairs(self.rising, now.arcs.flat[self.rising], reach, self.move, price_after)

    def _trip_stairs(self, trips: Floats) -> _Stairs:
        instance, elastic = self.instance, self.elastic

        def price_after(change: Floats) -> Floats:
            changed = trips + np.bincount(elastic, change, len(trips))
            return -(self.weights[instance.pairs.mode] * instance.demand.inverse(changed))[elastic]

        return _stairs(elastic, trips[elastic], instance.trips[elastic], self.move, price_after)

    def _solve(self, paths: Paths, seconds: float) -> _Answer | None:
        """One linear program, in the changes to the flows of the paths. None if HiGHS does not finish it."""
        instance, mode, count = self.instance, self.instance.pairs.mode, len(paths.flow)
        routed, trips, links = instance.load(paths), paths.pair_flows(), len(instance.link_ids)
        now = self.flows
        if self.find_turns:
            now = replace(now, arcs=np.hstack((now.arcs[:, :links], routed[:, links:])))
        prices = self.weights[:, None] * now.prices
        path_prices = paths.costs(mode, prices)
        least = paths.least(path_prices)
        typical = float(np.median(least[least > 0])) if least.any() else 1.0
        flow_unit, price_unit = instance.trips.max() / _SIZE, typical / _SIZE

        path = owners(paths.start)
        places = mode[paths.pair[path]].astype(int) * instance.graph.arcs + paths.arcs
        on_arcs = sparse.csr_array((np.ones(len(path)), (places, path)), (routed.size, count))
        of_pair = sparse.csr_array((np.ones(count), (paths.pair, np.arange(count))), (len(trips), count))
        turns, served = self._turn_stairs(now), self._trip_stairs(trips)
        over, off = sparse.eye_array(len(self.room)), sparse.eye_array(len(self.balance.net))
        # The columns are the paths, the two kinds of stairs, and the slacks. The rows are the room on the arcs, the
        # turns' flows, the pairs' trips, and the balance at the nodes.
        matrix = sparse.block_array(
            [
                [self.usage @ on_arcs, None, None, -over, None, None],
                [on_arcs[self.rising], -turns.moves(routed.size)[self.rising], None, None, None, None],
                [of_pair, None, -served.moves(len(trips)), None, None, None],
                [self.balance.of_trips @ of_pair, None, None, None, off, -off],
            ],
            format="csr",
        )
        rooms, slacks = len(self.room), len(self.room) + 2 * len(self.balance.net)
        penalty = np.full(slacks, _PENALTY * max(least.max(), typical))
        penalty[rooms:] /= 10  # rounded flows do not quite balance, and the routing must fit all the same
        highest = _PENALTY * penalty[0]
        penalty[:rooms] = np.where(np.isfinite(self.highest_duals), self.highest_duals, penalty[:rooms])
        objective = np.concatenate((path_prices, turns.price, served.price, penalty))
        lower = np.append(-paths.flow, np.zeros(len(objective) - count))
        upper = np.concatenate((np.full(count, np.inf), turns.width, served.width, np.full(slacks, np.inf)))
        imbalance = self.balance.net - self.balance.of_trips @ trips
        result = linprog(
            np.minimum(objective, highest) / price_unit,
            matrix[:rooms],
            (self.room - self.usage @ routed.ravel()) / flow_unit,
            matrix[rooms:],
            np.append(np.zeros(len(self.rising) + len(trips)), imbalance) / flow_unit,
            np.column_stack((lower, upper)) / flow_unit,
            options={"time_limit": seconds, "primal_feasibility_tolerance": 1e-9, "presolve": False},
        )
        if not result.success:
            return None
        duals = np.maximum(-result.ineqlin.marginals, 0.0) * price_unit
        prices += (self.usage.T @ duals).reshape(instance.shape)
        prices.flat[self.rising] -= result.eqlin.marginals[: len(self.rising)] * price_unit
        flow = np.maximum(paths.flow + result.x[:count] * flow_unit, 0.0)
        return _Answer(paths.with_flow(flow), duals, np.maximum(prices, 0.0))
