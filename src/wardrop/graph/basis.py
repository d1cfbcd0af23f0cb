"""Which options need variables. On a large network the flows can move in far fewer directions than there are options.

Moving flow from a bundle's busiest option to another one changes the link flows along a cycle. An option whose cycle is a
sum of others' cycles adds nothing to a model, as long as those have flow to spare. It can be held at its flow, and its
cost ties with the busiest one's when theirs do.
"""

import numpy as np

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.graph.bundles import Bundles
from wardrop.graph.graph import Graph
from wardrop.graph.paths import Paths

_SPARE = 100.0  # an option has flow to spare if it carries this many times what its own Newton step would move
_TIED = 1e-12  # of an option's cost
_MOST_ARCS_ADDED = 300_000  # beyond which Ipopt's iterations cost more than further rounds do
_TIER = 30.0  # among options whose flows are within this factor, the short ones come first, for a sparse model


def free_options(
    graph: Graph, bundles: Bundles, prices: Floats, slopes: Floats, keep_empty: bool, is_blocked: bool
) -> Flags:
    """An independent set of those with flow to spare, all others that those do not span, and their bundles' busiest.

    An empty option that is no cheaper than the busiest stays empty, unless `keep_empty` asks for it.

    If the flows are the optimum of such a model, and yet no equilibrium, it `is_blocked` by an option that ran empty. The
    options that are out of balance are then those that lead past it, so they are free too. Where those outside the
    independent set are too many, the ones that stand to gain most are taken.
    """
    options = bundles.options
    bundle, flow = options.pair, options.flow
    busiest = np.lexsort((-flow, bundle))[options.first[:-1]][bundle]
    cost, slope = options.costs(bundles.mode, prices), options.costs(bundles.mode, slopes)
    with np.errstate(all="ignore"):
        has_spare = (flow > 0) & ~(_SPARE * np.abs(cost - cost[busiest]) > flow * (slope + slope[busiest]))
        tier = np.where(has_spare, -np.floor(np.log(flow) / np.log(_TIER)), np.inf)
    is_wanted = (np.arange(len(flow)) != busiest) & ((flow > 0) | (cost < cost[busiest]) | keep_empty)
    length = np.diff(options.start)
    order = np.lexsort((length + length[busiest], tier))
    is_free = np.zeros(len(flow), dtype=bool)
    for mode in np.unique(bundles.mode):
        chosen = order[(is_wanted & (bundles.mode[bundle] == mode))[order]]
        column = _outside_a_forest(graph, options, np.union1d(chosen, busiest[chosen]))
        width = int(column.max()) + 1
        rows = np.zeros((min(width, len(chosen)) + 1, width // 64 + 1), np.uint64)
        _eliminate(options, chosen, busiest, has_spare, column, np.full(width, -1), rows, is_free)
    excess = cost - cost[busiest]
    gain = np.where(np.abs(excess) > _TIED * np.abs(cost), np.maximum(excess * flow, -excess * flow[busiest]), 0.0)
    in_basis = is_free & has_spare
    others = np.flatnonzero((is_free | (is_blocked & (gain > 0))) & ~in_basis)
    others = others[np.argsort(-gain[others], kind="stable")]
    is_free[others] = np.cumsum(length[others]) <= _MOST_ARCS_ADDED
    is_free[busiest[is_free]] = True
    return is_free


def _outside_a_forest(graph: Graph, options: Paths, chosen: Ints) -> Ints:
    """A number for each arc of these options outside a spanning forest of them, and else -1. Those fix a cycle."""
    is_chosen = np.zeros(len(options.flow), dtype=bool)
    is_chosen[chosen] = True
    arcs = np.flatnonzero(np.bincount(options.arcs[np.repeat(is_chosen, np.diff(options.start))], minlength=graph.arcs))
    _number_closing_arcs(graph.tail, graph.head, arcs, np.arange(graph.nodes), column := np.full(graph.arcs, -1))
    return column


@compiled
def _number_closing_arcs(tail: Ints, head: Ints, arcs: Ints, root: Ints, column: Ints) -> None:
    count = 0
    for arc in arcs:
        one, other = np.int64(tail[arc]), np.int64(head[arc])
        while root[one] != one:
            root[one] = root[root[one]]
            one = root[one]
        while root[other] != other:
            root[other] = root[root[other]]
            other = root[other]
        root[one] = other
        if one == other:
            column[arc] = count
            count += 1


@compiled
def _eliminate(
    options: Paths, order: Ints, busiest: Ints, has_spare: Flags, column: Ints, row_of: Ints, rows: Ints, is_free: Flags
) -> None:
    """Gaussian elimination modulo 2, on sets of bits. `row_of` a column is the row whose first bit stands there.

    Cycles that are independent modulo 2 are so in real numbers too. The converse nearly always holds, and where it fails
    the certificate shows it.
    """
    rank, words, one = 0, rows.shape[1], np.uint64(1)
    for option in order:
        for word in range(words):
            rows[rank, word] = 0
        for path in (option, busiest[option]):
            for k in range(options.start[path], options.start[path + 1]):
                if column[options.arcs[k]] >= 0:
                    rows[rank, column[options.arcs[k]] >> 6] ^= one << np.uint64(column[options.arcs[k]] & 63)
        word = bit = 0
        while word < words and not is_free[option]:
            if rows[rank, word] == 0:
                word, bit = word + 1, 0
            elif not rows[rank, word] >> np.uint64(bit) & one:
                bit += 1
            elif row_of[64 * word + bit] >= 0:
                mine, theirs = rows[rank, word:], rows[row_of[64 * word + bit], word:]
                for k in range(len(mine)):
                    mine[k] ^= theirs[k]
            else:
                is_free[option] = True
                if has_spare[option]:
                    row_of[64 * word + bit] = rank
                    rank += 1
