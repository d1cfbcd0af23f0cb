"""Which link of one scenario is which link of the other."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError, counted, some
from wardrop.basics.frozen import Flags, Ints

ENDS = ["from_node", "to_node"]
# Scenarios of one network have most of the smaller one's roads in common. One may have more than twice the roads of the
# other only if their pairs are the same. Networks that merely number their nodes alike stay below these shares.
_OF_SMALLER, _OF_LARGER, _OF_LARGER_WITH_SAME_PAIRS = 0.6, 0.5, 0.2


class Matching(NamedTuple):
    """Each link's number in the comparison, for either side. The base's links come first, in their order.

    Parallel links that could not be told apart are left unpaired, and are `doubtful`, by that number.
    """

    base: Ints
    other: Ints
    doubtful: Flags
    by: str
    notes: list[str]


def match(base: pd.DataFrame, other: pd.DataFrame) -> Matching:
    """Each table has a row for each link: its id and end nodes as text, and whatever else is known of it."""
    partner = _paired(base, other, ["link", *ENDS])
    by_ends = (_paired(base, other, ENDS) >= 0).sum()
    moved = other["link"][other["link"].isin(base["link"]) & (partner < 0)].tolist()
    are_shifted = (partner >= 0).sum() < (by_ends if moved else by_ends / 2)
    if are_shifted or (_is_numbered_by_row(base) and _is_numbered_by_row(other)):
        return _by_end_nodes(base, other, partner)
    notes = []
    if moved:
        notes.append(
            f"Some ids join other nodes than in the base, and so count as one link removed and one added: "
            f"{some(moved, len(moved))}."
        )
    return _numbered(len(base), partner, "id", notes)


def refuse_unrelated(base: pd.DataFrame, other: pd.DataFrame, names: tuple[str, str], has_same_pairs: bool) -> None:
    roads = [set(zip(links["from_node"], links["to_node"], strict=True)) for links in (base, other)]
    shared, (fewer, more) = len(roads[0] & roads[1]), sorted(map(len, roads))
    if shared < _OF_SMALLER * fewer or shared <= (_OF_LARGER_WITH_SAME_PAIRS if has_same_pairs else _OF_LARGER) * more:
        raise InputError(
            f"{names[0]} and {names[1]} are results of unrelated networks: of their {len(base):,} and {len(other):,} "
            f"links, {counted((_paired(base, other, ENDS) >= 0).sum(), 'joins', 'join')} the same nodes. Give two "
            "scenarios of one network, with the same node ids."
        )


def _is_numbered_by_row(links: pd.DataFrame) -> bool:
    return any(links["link"].tolist() == [str(first + row) for row in range(len(links))] for first in (0, 1))


def _paired(base: pd.DataFrame, other: pd.DataFrame, keys: list[str]) -> Ints:
    """For each row of `other`, the label of the row of `base` with the same keys, or −1. Equal rows pair in order."""
    left, right = (links[keys].assign(_rank=links.groupby(keys, dropna=False).cumcount()) for links in (other, base))
    merged = left.merge(right.assign(_row=base.index), how="left", on=[*keys, "_rank"])
    return merged["_row"].fillna(-1).to_numpy(dtype=int, copy=True)


def _by_end_nodes(base: pd.DataFrame, other: pd.DataFrame, by_id: Ints) -> Matching:
    """Parallel links pair by their data. The rest pair in order, where as many are left on both sides."""
    data = [name for name in base if name in other and name not in ("link", *ENDS)]
    partner = _paired(base, other, [*ENDS, *data]) if data else np.full(len(other), -1)
    left = base.drop(index=partner[partner >= 0]), other[partner < 0]
    ends = [pd.MultiIndex.from_frame(links[ENDS]) for links in left]
    counts = pd.concat([links.groupby(ENDS).size() for links in left], axis=1).dropna()
    uneven = counts.index[counts[0] != counts[1]]
    doubtful = [links.index[each.isin(uneven)] for links, each in zip(left, ends, strict=True)]
    rest = left[1].drop(index=doubtful[1])
    partner[rest.index] = _paired(left[0], rest, ENDS)
    if (partner == by_id).all() and not len(uneven):
        return _numbered(len(base), partner, "id", [])
    notes = ["The link ids do not agree, as when they are row numbers, so the links were matched by their end nodes."]
    is_parallel = other.duplicated(ENDS, keep=False)[rest.index] & (partner[rest.index] >= 0)
    if in_order := _roads(rest.loc[is_parallel, ENDS].drop_duplicates().to_numpy().tolist()):
        notes.append(f"Parallel links with no equal on the other side were paired in their order: {in_order}.")
    if len(uneven):
        notes.append(
            f"Parallel links could not be told apart, and stand unpaired between {counted(len(uneven), 'pair')} of "
            f"nodes: {_roads(uneven.tolist())}. Give the links ids of their own."
        )
    matching = _numbered(len(base), partner, "end nodes", notes)
    matching.doubtful[np.append(matching.base[doubtful[0]], matching.other[doubtful[1]])] = True
    return matching


def _roads(ends: list[tuple[str, str]]) -> str:
    return some((f"{tail} → {head}" for tail, head in ends), len(ends)) if ends else ""


def _numbered(count: int, partner: Ints, by: str, notes: list[str]) -> Matching:
    is_added = partner < 0
    other = np.where(is_added, count + np.cumsum(is_added) - 1, partner)
    return Matching(np.arange(count), other, np.zeros(count + is_added.sum(), dtype=bool), by, notes)
