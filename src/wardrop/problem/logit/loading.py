"""The logit loading: all trips spread over their routes at given costs, with the derivative of the flows."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from wardrop.basics.compiled import compiled, in_chunks
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats
from wardrop.graph.elimination import factorise
from wardrop.problem.logit.chains import Chains, add_flow_change, add_up, choose, pass_on
from wardrop.problem.logit.choice import Logit

_ROWS_IN_BLOCK = 32  # sums go by blocks of a fixed size, so that their round-off is the same on any number of threads
_MOST_KEPT = 40_000_000  # numbers in the factors of all rows; beyond that, each derivative works them out again


class EndlessRoutesError(InputError):
    """The costs are so low that the sum over all routes is infinite."""


class Loading:
    """The trips of `logit` at `costs[mode, arc]`, of 0 or more. Rows are those of `logit`.

    `arcs[mode, arc]` are the flows. `values[row, node]` is the expected least cost from a node to the destination,
    −ln Σ exp(−θ cost) ÷ θ over the routes, and infinite at a node on none. `passing[row, node]` is the flow through a
    node, and `choice[row, arc]` the share of its tail's that an arc takes.
    """

    def __init__(self, logit: Logit, costs: Floats) -> None:
        chains, rows = logit.chains, len(logit.mode)
        self.logit, self.costs = logit, np.array(costs, dtype=float, order="C")
        self.values, self.passing = np.empty(logit.starting.shape), logit.starting.copy()
        self.choice = np.empty(logit.usable.shape)
        self._factors = np.empty((rows if rows * chains.pattern.size <= _MOST_KEPT else 0, chains.pattern.size))
        state = self.values, self.choice, self.passing, self._factors
        self.arcs = self._sum(lambda start, stop: _load(chains, self.costs, logit.theta, *state, start, stop))
        if np.isnan(self.arcs).any():
            raise EndlessRoutesError(
                "At these costs, the sum of exp(−θ cost) over the routes with loops is infinite. Use a larger --logit, "
                "or --routes efficient."
            )

    @property
    def expected_costs(self) -> Floats:
        """Each pair's expected least cost."""
        return self.logit.of_pairs(self.values)

    @cached_property
    def by_destination(self) -> Floats:
        """The flows as [row, arc]."""
        return self.passing[:, self.logit.chains.forward.tail] * self.choice

    def derivative(self, change: Floats) -> Floats:
        """How fast the flows change as the costs move along `change[mode, arc]`.

        The Jacobian is symmetric and negative semidefinite, so this is also the product with its transpose.
        """
        chains, theta, change = self.logit.chains, self.logit.theta, np.array(change, dtype=float, order="C")
        state = self.choice, self.passing, self._factors
        return self._sum(lambda start, stop: _differentiate(chains, change, theta, *state, start, stop))

    def expected_sums(self, on_arcs: Floats) -> Floats:
        """As [row, node], the mean over the routes from a node of the sum of `on_arcs[mode, arc]`, such as lengths."""
        return _add_up(self.logit.chains, np.array(on_arcs, dtype=float, order="C"), self.choice, self._factors)

    def _sum(self, of_rows: Callable[[int, int], Floats]) -> Floats:
        rows, arcs = self.logit.usable.shape
        starts = range(0, rows, _ROWS_IN_BLOCK)

        def of_blocks(begin: int, end: int) -> list[Floats]:
            return [of_rows(start, min(start + _ROWS_IN_BLOCK, rows)) for start in starts[begin:end]]

        chunks = in_chunks(of_blocks, len(starts), _ROWS_IN_BLOCK * arcs)
        return sum((block for chunk in chunks for block in chunk), np.zeros(self.costs.shape))


@compiled
def _load(
    chains: Chains, costs: Floats, theta: float, values: Floats, choice: Floats, passing: Floats, kept: Floats,
    start: int, stop: int,
) -> Floats:  # fmt: skip
    flows, tail, unkept = np.zeros(costs.shape), chains.forward.tail, np.empty(kept.shape[1])
    for row in range(start, stop):
        mode, factors = chains.mode[row], kept[row] if len(kept) else unkept
        if not choose(chains, row, costs[mode], theta, values[row], choice[row], factors):
            flows[:] = np.nan
            break
        pass_on(chains, row, choice[row], factors, passing[row])
        for arc in range(len(tail)):
            flows[mode, arc] += passing[row, tail[arc]] * choice[row, arc]
    return flows


@compiled
def _factors_of(chains: Chains, row: int, choice: Floats, kept: Floats) -> Floats:
    if len(kept):
        return kept[row]
    factors = np.empty(kept.shape[1])
    factorise(chains.pattern, choice[row], factors)
    return factors


@compiled
def _differentiate(
    chains: Chains, change: Floats, theta: float, choice: Floats, passing: Floats, kept: Floats, start: int, stop: int
) -> Floats:
    total = np.zeros(change.shape)
    for row in range(start, stop):
        mode, factors = chains.mode[row], _factors_of(chains, row, choice, kept)
        add_flow_change(chains, row, choice[row], factors, passing[row], theta, change[mode], total[mode])
    return total


@compiled
def _add_up(chains: Chains, on_arcs: Floats, choice: Floats, kept: Floats) -> Floats:
    sums = np.empty((len(choice), len(chains.forward.through)))
    for row in range(len(choice)):
        at_nodes = add_up(chains, row, choice[row], _factors_of(chains, row, choice, kept), on_arcs[chains.mode[row]])
        for node in range(len(at_nodes)):
            sums[row, node] = at_nodes[node]
    return sums
