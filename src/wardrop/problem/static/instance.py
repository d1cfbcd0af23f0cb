"""A static problem as arrays: what formulations, heuristics and the certificate all work on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import InfeasibleError, InputError, counted, some
from wardrop.basics.frozen import Flags, Floats, Ints, Position
from wardrop.graph.graph import Pairs
from wardrop.graph.junctions import Turns
from wardrop.graph.paths import Paths, single_paths
from wardrop.graph.shortest_paths import shortest_paths
from wardrop.problem import costs
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.functions import CostFunctions
from wardrop.problem.delay.jumps import Jumps, jumps_in
from wardrop.problem.features import Feature
from wardrop.problem.logit.choice import Dispersion, Logit, make_logit
from wardrop.problem.logit.refusals import check_finite
from wardrop.problem.named import NamedGraph
from wardrop.problem.reading import warn
from wardrop.problem.static import potential
from wardrop.problem.static.demand import Demand
from wardrop.problem.static.modes import Modes
from wardrop.problem.static.narrow_ranges import samples_at_bends

_LARGEST_COST = 1e200  # of all the trips on a link: leaves room for sums and products below the largest float


@dataclass(frozen=True, eq=False)
class StaticInstance(NamedGraph):
    """Flows, costs and prices are indexed [mode, arc]. A mode's cost is its volume-delay function at the
    volume that it feels.
    """

    link_columns: Mapping[str, Floats]  # the numbers of the links table, as they were given
    turns: Turns
    modes: Modes
    vdf: Floats  # the BPR functions and quartics, and the free-flow costs of all
    formulas: Formulas | None  # the other functions
    doubt: str  # why those may make the objective nonconvex
    fixed_costs: Floats  # the part of the costs that is for tolls and distance
    weights: Floats
    closed: Flags
    limit: Floats
    capacity_limit: float
    pairs: Pairs
    trips: Floats
    elasticity: Floats
    demand_slope: Floats
    unassigned: Mapping[str, float]
    system_optimum: bool
    dispersion: Dispersion | None = None

    family = "static"

    @property
    def model(self) -> str:
        parts = {"multimode": self.has_modes, "limited": self.has_limits, "elastic": self.is_elastic}
        equilibrium = "logit-equilibrium" if self.dispersion else "user-equilibrium"
        return "-".join([*filter(parts.get, parts), "system-optimum" if self.system_optimum else equilibrium])

    @property
    def default_gap(self) -> float:
        if self.dispersion:
            return self.dispersion.default_gap(float(np.average(self.free_flow_costs, weights=self.trips)))
        if self.has_modes:
            return 1e-10
        return 1e-11 if self.has_limits or self.is_elastic else 1e-13

    @property
    def shape(self) -> tuple[int, ...]:
        return self.closed.shape

    @property
    def has_modes(self) -> bool:
        return len(self.modes.ids) > 1

    @cached_property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.limit))

    @property
    def has_limits(self) -> bool:
        return len(self.limited) > 0

    @cached_property
    def is_elastic(self) -> bool:
        return bool(self.elasticity.any() or self.demand_slope.any())

    @cached_property
    def features(self) -> frozenset[Feature]:
        has: dict[Feature, bool] = {
            "modes": self.has_modes,
            "no-potential": not self.has_objective,
            "turns": len(self.turns.before) > 0,
            "limits": self.has_limits,
            "elastic-demand": self.is_elastic,
            "system-optimum": self.system_optimum,
            "logit": self.dispersion is not None,
        }
        return frozenset(feature for feature in has if has[feature])

    def ids(self, kind: str) -> pd.Index:
        return self.modes.ids if kind == "mode" else super().ids(kind)

    def describe(self) -> str:
        text = self.size_in_words(self.pairs)
        if self.has_modes:
            text += f", {len(self.modes.ids)} modes"
        if len(self.turns.before):
            nodes = len(np.union1d(self.graph.tail, self.graph.head))
            text += f"; {nodes:,} nodes and {self.graph.arcs:,} arcs with its junctions expanded"
        return text

    def name_pair(self, w: Position) -> str:
        ends = self.name_ends(self.pairs, w)
        return f"{ends} by {self.modes.ids[self.pairs.mode[w]]}" if self.has_modes else ends

    def name_arc(self, arc: Position) -> str:
        if (turn := arc - len(self.link_ids)) < 0:
            return self.name_link(arc)
        before, after = (self.link_ids[links[turn]] if links[turn] >= 0 else "its zone" for links in self.turns)
        return f"{before} turning to {after}"

    def on_arcs(self, column: str, on_turns: float) -> Floats:
        """A column of the links table for every arc. It is NaN on the links if there is no such column."""
        on_links = self.link_columns.get(column, np.full(len(self.link_ids), np.nan))
        return np.append(on_links, np.full(self.graph.arcs - len(on_links), on_turns))

    @cached_property
    def lengths(self) -> Floats:
        return self.on_arcs("length", 0.0)

    def felt(self, flows: Floats) -> Floats:
        """z = Σ_i w_ji x_i."""
        return np.einsum("jia,ia->ja", self.weights, flows)

    def link_costs(self, flows: Floats) -> Floats:
        return self._checked(self.functions.time(self.felt(flows)), flows)

    def link_times(self, flows: Floats) -> Floats:
        """The costs without tolls and distance."""
        return np.maximum(self.link_costs(flows) - self.fixed_costs, 0.0)

    def prices(self, flows: Floats) -> Floats:
        """What travellers minimise, delays aside: their cost, or for the system optimum the marginal cost."""
        felt = self.felt(flows)
        prices = self._checked(self.price_functions.time(felt), flows)
        if self.has_cross_marginals:
            to_others = flows * self.functions.slope(felt) + self.costs_to_other_links(flows)
            prices = prices + np.einsum("ja,jia->ia", to_others, self.weights)
        return prices

    def costs_to_other_links(self, flows: Floats) -> Floats:
        """What a unit more of each felt flow adds to the total cost on the other links."""
        whose, by, slopes = self.functions.cross_slopes(self.felt(flows))
        return np.bincount(by, flows.flat[whose] * slopes, flows.size).reshape(self.shape)

    def _checked(self, times: Floats, flows: Floats) -> Floats:
        """A time that depends on other links cannot be surveyed beforehand, so it is checked wherever it is taken."""
        if (
            self.formulas
            and self.formulas.has_other_links
            and (is_bad := ~(times.flat[self.formulas.place] >= 0)).any()
        ):
            row, arcs = int(is_bad.argmax()), self.graph.arcs
            place, others = self.formulas.place[row], self.formulas.others[row]
            own, *theirs = self.formulas.flows_in(self.felt(flows))[row]
            beside = (f"{flow:.6g} on link {self.link_ids[b % arcs]}" for b, flow in zip(others, theirs) if b >= 0)  # noqa: B905
            what = "has no value" if np.isnan(times.flat[place]) else "is negative"
            raise InputError(
                f"The time of link {self.name_arc(place % arcs)} {what} at a flow of {', '.join([f'{own:.6g}', *beside])}. "
                "A search for the equilibrium can pass there, so correct the function, or give it another piece."
            )
        return times

    def slopes(self, flows: Floats) -> Floats:
        """How fast each mode's price rises with its own flow."""
        return self.price_functions.slope(self.felt(flows)) * self.own_weights

    def price_jacobian(self, flows: Floats) -> Any:
        """The sparse derivative of the prices by the flows, over mode × arc. Not for a case that `has_cross_marginals`."""
        felt = self.felt(flows)
        return potential.sparse_jacobian(
            self.weights, self.price_functions.slope(felt), self.functions.cross_slopes(felt)
        )

    def coupling(self) -> Any:
        """A sparse matrix with an entry wherever `price_jacobian` or its transpose can have one."""
        whose, by, slopes = self.functions.cross_slopes(np.zeros(self.shape))
        pattern = potential.sparse_jacobian(self.weights, np.ones(self.shape), (whose, by, np.ones(len(slopes))))
        return (pattern + pattern.T).tocsr()

    @cached_property
    def has_formula(self) -> Flags:
        found = np.zeros(self.shape, dtype=bool)
        found.flat[self.formulas.place if self.formulas else []] = True
        return found

    def rises_at(self, flows: Floats) -> Flags:
        """Whether a change of each felt flow must change some cost. Under t(x + x′), only one of the sum must."""
        felt = self.felt(np.maximum(flows, 0.0))
        rises = self.functions.rises_at(felt, float(self.trips.max()))
        if self.has_other_links and self.has_objective and not self.system_optimum:
            rises &= ~potential.can_offset(self.functions, felt, rises & ~self.closed)
        return rises

    def objective(self, flows: Floats, served: Floats | None = None) -> float:
        """The function whose gradient the scaled prices are, less the travellers' benefit. NaN if there is none."""
        if self.scale is None:
            return np.nan
        each = self.link_costs(flows) if self.has_cross_marginals else self.price_functions.mean(self.felt(flows))
        benefit = self.scale[self.pairs.mode] * self.demand.benefit(served) if served is not None else np.empty(0)
        return exact_sum(self.scale[:, None] * flows * each, -benefit)

    @cached_property
    def own_weights(self) -> Floats:
        return np.einsum("jja->ja", self.weights)

    @cached_property
    def delay_weights(self) -> Floats:
        """What a unit of delay costs each mode. In the system optimum it is a price for road space."""
        return self.modes.pce if self.system_optimum else self.modes.time_factor

    @cached_property
    def scale(self) -> Floats | None:
        """The weight of each mode's cost in the objective, or None if the equilibrium has no objective."""
        natural = self.modes.pce / self.delay_weights
        if self.system_optimum or self._is_potential(natural):
            return natural
        scale = potential.symmetrising(self._jacobians, natural)
        return scale if self.has_modes and not self.has_limits and self._is_potential(scale) else None

    @cached_property
    def jumps(self) -> Jumps | None:
        """Where the prices jump upwards, if anywhere."""
        return jumps_in(self.formulas, self.weights, self.closed, self.system_optimum)

    def _is_potential(self, scale: Floats) -> bool:
        if self.jumps and not self.jumps.fit(scale):
            return False
        if self.formulas and self.has_other_links:
            most = np.bincount(self.pairs.mode, self.trips, self.shape[0])[:, None] * ~self.closed
            samples = chain(self._samples, samples_at_bends(self.formulas, self.weights, most))
            return potential.is_potential_across_links(self.functions, self.weights, samples, scale)
        return not self.has_modes or potential.is_potential(self._jacobians, scale)

    @cached_property
    def has_other_links(self) -> bool:
        """Whether some time depends on another link's flow."""
        return self.functions.has_other_links

    @property
    def has_objective(self) -> bool:
        return self.scale is not None

    @cached_property
    def has_cross_marginals(self) -> bool:
        """Whether this is a system optimum whose marginal costs are no functions of the felt flow. It may be nonconvex."""
        return self.system_optimum and (self.has_other_links or not self._is_potential(np.ones(self.shape[0])))

    @property
    def is_convex(self) -> bool:
        """Whether meeting the first-order conditions is all that there is to prove."""
        return not self.has_cross_marginals and not self.doubt

    @property
    def may_have_several_solutions(self) -> bool:
        if self.has_objective:
            return not self.is_convex
        mixed_delays = self.has_limits and np.ptp(self.modes.pce / self.delay_weights) > 0
        return bool(mixed_delays or self.formulas) or not potential.is_monotone(self.vdf, self._jacobians)

    @property
    def _samples(self) -> Floats:
        return potential.samples(self.closed, self.pairs.mode, self.trips, has_formulas=self.formulas is not None)

    @cached_property
    def _jacobians(self) -> Floats:
        return potential.jacobians(self.functions, self.weights, self.closed, self._samples)

    @cached_property
    def functions(self) -> CostFunctions:
        return CostFunctions(self.vdf, self.formulas)

    @cached_property
    def price_functions(self) -> CostFunctions:
        return self.functions.marginal() if self.system_optimum and not self.has_cross_marginals else self.functions

    @cached_property
    def demand(self) -> Demand:
        free_flow = self.free_flow_costs
        if len(free := np.flatnonzero((free_flow == 0) & (self.elasticity > 0))):
            names = some(map(self.name_pair, free), len(free), 3)
            warn("Exponential demand needs a free-flow cost above 0, so the trips of %s stay fixed.", names)
        return Demand(self.trips, self.elasticity * (free_flow > 0), self.demand_slope, free_flow)

    def barred(self, prices: Floats) -> Floats:
        """The prices for a search, infinite on closed arcs."""
        return np.where(self.closed, np.inf, prices)

    def load(self, paths: Paths) -> Floats:
        return paths.arc_flows(self.pairs.mode, self.shape)

    def check_routes(self) -> None:
        _ = self.free_flow_costs, self.logit

    @cached_property
    def logit(self) -> Logit | None:
        """The routes of logit choice, if the case has that. Refuses trips that have no route, and a θ too small."""
        if self.dispersion is None:
            return None
        _ = self.free_flow_costs
        free_flow = self.barred(self.prices(np.zeros(self.shape)))
        logit = make_logit(self.dispersion, self.graph, self.turns, self.pairs, self.trips, free_flow)
        check_finite(logit, free_flow, self.name_arc)
        return logit

    @cached_property
    def free_flow_costs(self) -> Floats:
        """Each pair's least cost in the empty network."""
        self.free_flow_paths()
        return np.asarray(vars(self)["free_flow_costs"])

    def free_flow_paths(self) -> Paths:
        """All trips on their shortest path in the empty network. Refuses trips that have no route.

        On a regional network they take much memory, so only their costs are kept.
        """
        found = shortest_paths(self.graph, self.pairs, self.barred(self.vdf[..., costs.FREE_FLOW]))
        if len(cut_off := np.flatnonzero(np.isinf(found.cost))):
            raise InfeasibleError(
                f"{counted(self.trips[cut_off].sum(), 'trip has', 'trips have')} no route: "
                f"{some(map(self.name_pair, cut_off), len(cut_off))}. Add or open links, lift bans, let traffic pass "
                "through the zones on the way, or leave those trips out with --drop-unroutable."
            )
        paths = single_paths(found, self.trips)
        with np.errstate(over="ignore", invalid="ignore"):
            flows = self.load(paths)
            overflowing = np.flatnonzero(~(flows * self.link_costs(flows) < _LARGEST_COST).all(axis=0))
        if len(overflowing):
            raise InputError(
                f"The cost of link {some(map(self.name_arc, overflowing), len(overflowing))} overflows under these "
                "trips. Check its capacity and power, and the units of the trips."
            )
        vars(self)["free_flow_costs"] = found.cost
        return paths
