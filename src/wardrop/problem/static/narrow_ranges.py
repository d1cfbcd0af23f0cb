"""Sample flows for what random ones would miss: a piece or a bump of a formula that covers a narrow range of flow.

Such a range lies where a comparison changes, or where a difference such as x − 50 passes through zero. Those points
are found as all the flows grow together from nothing, in a few proportions.
"""

from collections.abc import Iterator

import numpy as np

from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.language import ON_ARRAYS
from wardrop.problem.delay.tape import Shape

_RAYS = 2
_SIZES = np.geomspace(1e-7, 2.0, 120)  # multiples of a ray's flows, which are at least half of the trips
_HALVINGS = 30
_BESIDE = 1e-5  # of the flow: nearer to a zero, cancellation would spoil the slopes
_MOST_ON_A_RAY = 100  # points for one group of links; of more, an even choice is taken


def samples_at_bends(formulas: Formulas, weights: Floats, most: Floats) -> Iterator[Floats]:
    """Flows as [mode, arc], on both sides of each such point. `most` holds the trips that could take each arc.

    Groups of links that do not affect one another are each at a point of their own, so a large network needs few samples.
    """
    group, rng = _groups(formulas, most.shape[1]), np.random.default_rng(0)
    for _ in range(_RAYS):
        ray = most * rng.uniform(0.5, 1.0, most.shape)
        rows, sizes = _zeros(formulas, formulas.flows_in(np.einsum("jia,ia->ja", weights, ray)))
        found: dict[int, set[float]] = {}
        for number, size in zip(group[formulas.place[rows] % len(group)].tolist(), sizes.tolist(), strict=True):
            found.setdefault(number, set()).add(size)
        count = min(max(map(len, found.values()), default=0), _MOST_ON_A_RAY)
        by_group = np.zeros((count, len(group)))
        for number, points in found.items():
            by_group[:, number] = np.quantile(list(points), np.linspace(0, 1, count), method="nearest")
        for size in by_group[:, group]:
            yield from (ray * size * (1 + side * _BESIDE) for side in (-1, 1))


def _groups(formulas: Formulas, arcs: int) -> Ints:
    """A number for each arc, which it shares with those that it affects or is affected by."""
    from scipy import sparse

    row, slot = np.nonzero(formulas.others >= 0)
    ends = formulas.place[row] % arcs, formulas.others[row, slot] % arcs
    return sparse.csgraph.connected_components(sparse.csr_array((np.ones(len(row)), ends), (arcs, arcs)))[1]


def _zeros(formulas: Formulas, variables: Floats) -> tuple[Ints, Floats]:
    """Each row and multiple of its `variables` at which one of its differences changes sign."""
    found = [(np.empty(0, dtype=int), np.empty(0))]
    for shape, rows in formulas.by_shape():
        for difference in dict.fromkeys(_differences(shape)):
            own, constants = variables[rows], formulas.constants[rows]
            is_above = _is_positive(difference, _SIZES[:, None, None] * own, constants)
            step, row = np.nonzero(is_above[1:] != is_above[:-1])
            low, high = _SIZES[step], _SIZES[step + 1]
            for _ in range(_HALVINGS if len(row) else 0):
                middle = (low + high) / 2
                is_before = _is_positive(difference, middle[:, None] * own[row], constants[row]) == is_above[step, row]
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            found.append((rows[row], high))
    return np.concatenate([rows for rows, _ in found]), np.concatenate([sizes for _, sizes in found])


def _differences(shape: Shape) -> Iterator[Shape]:
    kind, *arguments = shape
    if kind == "sum":
        yield shape
    elif kind in ("lt", "le"):
        yield ("sum", arguments[0], ("negation", arguments[1]))
    for argument in arguments if kind in ON_ARRAYS else ():
        yield from _differences(argument)


def _is_positive(shape: Shape, variables: Floats, constants: Floats) -> np.ndarray:
    def value(part: Shape) -> Floats:
        kind, *arguments = part
        if kind in ON_ARRAYS:
            return ON_ARRAYS[kind](*map(value, arguments))
        if kind == "literal":
            return arguments[0]
        return (variables if kind == "variable" else constants)[..., arguments[0]]

    with np.errstate(all="ignore"):
        return np.broadcast_to(value(shape) > 0, variables.shape[:-1])
