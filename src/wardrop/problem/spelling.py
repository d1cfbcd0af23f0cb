"""Paths as text: the ids of their links, separated by spaces. An id that holds a space is quoted as in CSV."""

import csv
from collections.abc import Sequence
from itertools import chain, pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Ints
from wardrop.graph.graph import offsets
from wardrop.graph.paths import Paths

Bytes = NDArray[np.uint8]
_ROUTES_IN_BLOCK = 1000  # whose ids stay in the processor's cache while they are looked up


class Spelling:
    """The UTF-8 text of each arc, with the space that follows it. The arcs after the user's links have none."""

    def __init__(self, link_ids: Sequence[str], arc_count: int) -> None:
        quoted = ['"' + id_.replace('"', '""') + '"' if " " in id_ or '"' in id_ else id_ for id_ in link_ids]
        words = [f"{id_} ".encode(errors="surrogatepass") for id_ in quoted] + [b""] * (arc_count - len(quoted))
        self._letters = np.frombuffer(b"".join(words), np.uint8)
        self._word_start = offsets(np.array([len(word) for word in words]))

    def of(self, paths: Paths) -> list[str]:
        letters, ends = _spelled(paths.start, paths.arcs, self._word_start, self._letters)
        text = letters.tobytes()
        return [text[begin:end][:-1].decode(errors="surrogatepass") for begin, end in pairwise(ends.tolist())]


def read_routes(routes: Sequence[str], link_ids: Sequence[str]) -> tuple[Ints, Ints]:
    """The `start` and `arcs` of the paths that these texts spell, with -1 for an id that is no link's."""
    link_of = {id_: link for link, id_ in enumerate(link_ids)}
    lengths: list[int] = []
    links = [np.empty(0, np.int32)]
    for first in range(0, len(routes), _ROUTES_IN_BLOCK):
        block = [
            next(csv.reader([route], delimiter=" ")) if '"' in route else route.split(" ")
            for route in routes[first : first + _ROUTES_IN_BLOCK]
        ]
        lengths += map(len, block)
        links.append(np.fromiter(map(link_of.get, chain.from_iterable(block), repeat(-1)), np.int32))
    return offsets(np.array(lengths, dtype=int)), np.concatenate(links)


@compiled
def _spelled(start: Ints, arcs: Ints, word_start: Ints, letters: Bytes) -> tuple[Bytes, Ints]:
    """The words of all the paths in a row, and where each path's begin."""
    size = 0
    for arc in arcs:
        size += word_start[arc + 1] - word_start[arc]
    text, ends = np.empty(size, np.uint8), np.empty(len(start), np.int64)
    ends[0] = used = 0
    for p in range(len(start) - 1):
        for k in range(start[p], start[p + 1]):
            for letter in range(word_start[arcs[k]], word_start[arcs[k] + 1]):
                text[np.uint64(used)] = letters[np.uint64(letter)]
                used += 1
        ends[p + 1] = used
    return text, ends
