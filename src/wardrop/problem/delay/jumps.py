"""The corners of piecewise functions at which the price of an arc jumps upwards.

In the system optimum that is wherever the time gets steeper, and in an equilibrium wherever the time itself jumps. Flows
tend to settle exactly there, at a price between those on either side. A *share*, from 0 to 1, says how much of the jump
is in that price. Shares are witnesses, like the delays of link limits: the certificate takes them and checks them.
"""

from dataclasses import dataclass, replace

import numpy as np

from wardrop.basics.frozen import Flags, Floats, Ints
from wardrop.problem.delay.formulas import BESIDE_CORNER, Formulas
from wardrop.problem.delay.tape import AT_CORNER

_SMALLEST = 1e-13  # of a time: a smaller jump is round-off
_SAME = 1e-11  # of a flow or a weight: corners that differ by less are one
_BROKEN = 1e-9  # of a time: a larger step in it leaves the total cost with no slope at all
_NEAR = 0.1  # of a corner's flow: further away than this, the price is the function's own whatever the share


@dataclass(frozen=True, eq=False)
class Jumps:
    """Jump k lies on `arc[k]`, where `weights[k]` times the modes' flows is `corner[k]`.

    All the modes that feel it have one share. Each of them has an entry in the other arrays: the `jump` that it is part
    of, its `row` of the formulas, its `mode`, the flow `felt` there, and the `rise` in its price.
    """

    arc: Ints
    weights: Floats
    corner: Floats
    jump: Ints
    row: Ints
    mode: Ints
    felt: Floats
    rise: Floats

    def __len__(self) -> int:
        return len(self.arc)

    @property
    def places(self) -> tuple[Ints, Ints]:
        """The mode and arc of each entry."""
        return self.mode, self.arc[self.jump]

    def beyond(self, flows: Floats) -> Floats:
        """How far the flows are past each corner, as a share of it."""
        return np.einsum("ki,ik->k", self.weights, flows[:, self.arc]) / self.corner - 1

    def is_past(self, felt: Floats) -> Flags:
        """For each entry, whether the function's own price includes the rise."""
        return felt[self.places] > self.felt * (1 + AT_CORNER)

    def in_force(self, flows: Floats, shares: Floats | None) -> Floats:
        """The shares that count at these flows. NaN stands for none."""
        beyond = self.beyond(flows)
        own = 1.0 * (beyond > AT_CORNER)
        if shares is None:
            return own
        return np.where((np.abs(beyond) <= _NEAR) & ~np.isnan(shares), np.clip(shares, 0.0, 1.0), own)

    def heights(self, scale: Floats, flows: Floats | None = None) -> Floats:
        """By how much the slope of the potential rises at each corner, or with `flows` that of their total cost."""
        if flows is not None:
            return np.bincount(self.jump, flows[self.places] * self.rise, len(self)) / self.corner
        return np.bincount(self.jump, scale[self.mode] * self.rise, len(self)) / self.weights.sum(axis=1)

    def fit(self, scale: Floats) -> bool:
        """Whether the modes' rises, so scaled, are those of the gradient of one function."""
        rises = np.zeros(self.weights.shape)
        np.add.at(rises, (self.jump, self.mode), scale[self.mode] * self.rise)
        return np.allclose(rises, self.heights(scale)[:, None] * self.weights, rtol=_BROKEN, atol=0.0)


def jumps_in(formulas: Formulas | None, weights: Floats, closed: Flags, is_marginal: bool) -> Jumps | None:
    """None if there are none. Formulas that read other links are left out, since their corners can move."""
    if formulas is None:
        return None
    corners = formulas.distinct_corners
    is_taken = (corners > 0) & (corners < formulas.edge[:, None] * (1 - _SAME))
    is_taken &= ((formulas.others < 0).all(axis=1) & ~closed.flat[formulas.place])[:, None]
    row, felt = np.nonzero(is_taken)[0], corners[is_taken]
    if not len(row):
        return None
    rise = _rises(formulas.select(row), felt, is_marginal)
    mode, arc = np.divmod(formulas.place[row], closed.shape[1])
    feels = weights[mode, :, arc] * ~closed[:, arc].T
    is_jump = (rise > 0) & feels.any(axis=1)
    if not is_jump.any():
        return None
    row, felt, rise, mode, arc, feels = (values[is_jump] for values in (row, felt, rise, mode, arc, feels))
    first, jump = np.unique(_first_alike(arc, feels / felt[:, None]), return_inverse=True)
    return Jumps(arc[first], feels[first], felt[first], jump, row, mode, felt, rise)


def _rises(formulas: Formulas, corner: Floats, is_marginal: bool) -> Floats:
    """Of each row's price at its corner, from the tangents of the two pieces. It is 0 where no share could help."""

    def at_corner(these: Formulas, side: int) -> Floats:
        flow = corner * (1 + side * BESIDE_CORNER)
        value, slope = these.evaluate(np.column_stack((flow, np.zeros(these.others.shape)))).T[:2]
        return value + slope * (corner - flow)

    prices = replace(formulas, is_marginal=is_marginal)
    left, right = at_corner(prices, -1), at_corner(prices, 1)
    is_jump = right - left > _SMALLEST * np.abs(right)
    if is_marginal:
        is_jump &= np.isclose(
            at_corner(formulas, -1), at_corner(formulas, 1), rtol=_BROKEN, atol=_BROKEN * np.abs(right)
        )
    return np.where(is_jump, formulas.factor * (right - left), 0.0)


def _first_alike(arc: Ints, planes: Floats) -> Ints:
    """For each entry, the first one whose corner lies at the same flows of the same arc."""
    first, known = np.arange(len(arc)), dict[int, list[int]]()
    for k, a in enumerate(arc.tolist() if planes.shape[1] > 1 else []):
        earlier = known.setdefault(a, [])
        first[k] = next((j for j in earlier if (np.abs(planes[j] - planes[k]) <= _SAME * planes[k]).all()), k)
        earlier.append(k)
    return first
