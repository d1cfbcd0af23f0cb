"""Paths as text: the ids of their links, separated by spaces. An id that holds a space is quoted as in CSV."""

import csv
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wardrop.basics.compiled import compiled
from wardrop.basics.frozen import Ints
from wardrop.graph.graph import offsets
from wardrop.graph.paths import Paths

Bytes = NDArray[np.uint8]
_ROUTES_IN_BLOCK = 20_000  # which make some megabytes of text
_SPACE, _QUOTE = b' "'


class Texts(NamedTuple):
    """Text k is `letters[start[k]:start[k + 1]]`, in UTF-8 and with a space at its end."""

    start: Ints
    letters: Bytes


class Spelling:
    """The word for each link. The arcs after the user's links have none."""

    def __init__(self, link_ids: Iterable[str]) -> None:
        self._words = _texts(map(_quoted, link_ids))

    def of(self, paths: Paths) -> list[str]:
        start, letters = _spelled(paths.start, paths.arcs, self._words)
        text = letters.tobytes()
        return [text[begin:end][:-1].decode(errors="surrogatepass") for begin, end in pairwise(start.tolist())]

    def read(self, routes: Sequence[str]) -> tuple[Ints, Ints]:
        """The `start` and `arcs` of the paths that these texts spell, with -1 for an id that is no link's."""
        slots = np.full(1 << (4 * len(self._words.start)).bit_length(), -1, np.int32)
        _fill_slots(self._words, slots)
        lengths, links = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
        for first in range(0, len(routes), _ROUTES_IN_BLOCK):
            block = _texts(map(_as_we_quote, routes[first : first + _ROUTES_IN_BLOCK]))
            counts, found = np.zeros(len(block.start) - 1, np.int64), np.empty(len(block.letters), np.int32)
            _look_up(block, self._words, slots, counts, found)
            lengths.append(counts)
            links.append(found[: counts.sum()].copy())
        return offsets(np.concatenate(lengths)), np.concatenate(links)


def _quoted(id_: str) -> str:
    return '"' + id_.replace('"', '""') + '"' if " " in id_ or '"' in id_ else id_


def _as_we_quote(route: str) -> str:
    return " ".join(map(_quoted, next(csv.reader([route], delimiter=" ")))) if '"' in route else route


def _texts(texts: Iterable[str]) -> Texts:
    encoded = [f"{text} ".encode(errors="surrogatepass") for text in texts]
    return Texts(offsets(np.array(list(map(len, encoded)), dtype=int)), np.frombuffer(b"".join(encoded), np.uint8))


@compiled
def _spelled(start: Ints, arcs: Ints, words: Texts) -> tuple[Ints, Bytes]:
    """Where each path's text begins, and all their letters."""
    word_start, letters = words
    link_count, size = len(word_start) - 1, 0
    for arc in arcs:
        if arc < link_count:
            size += word_start[arc + 1] - word_start[arc]
    text_start, text = np.empty(len(start), np.int64), np.empty(size, np.uint8)
    text_start[0] = used = 0
    for p in range(len(start) - 1):
        for k in range(start[p], start[p + 1]):
            if arcs[k] < link_count:
                for letter in range(word_start[arcs[k]], word_start[arcs[k] + 1]):
                    text[np.uint64(used)] = letters[np.uint64(letter)]
                    used += 1
        text_start[p + 1] = used
    return text_start, text


@compiled
def _hashed(so_far: int, letter: int) -> int:
    """A step of the 32-bit FNV-1a hash."""
    return ((so_far ^ letter) * 16777619) & 0xFFFFFFFF


@compiled
def _fill_slots(words: Texts, slots: Ints) -> None:
    """A hash table of the links by their words, with linear probing. Its size is a power of two."""
    last = len(slots) - 1
    for link in range(len(words.start) - 1):
        slot = 0
        for k in range(words.start[link], words.start[link + 1]):
            slot = _hashed(slot, words.letters[k])
        while slots[slot & last] >= 0:
            slot += 1
        slots[slot & last] = link


@compiled
def _look_up(routes: Texts, words: Texts, slots: Ints, counts: Ints, links: Ints) -> None:
    """Counts the words of each route, and lists their links."""
    (route_start, text), (word_start, letters) = routes, words
    last, found = len(slots) - 1, 0
    for route in range(len(counts)):
        begin, slot, is_quoted = route_start[route], 0, False
        for k in range(route_start[route], route_start[route + 1]):
            slot = _hashed(slot, text[k])
            is_quoted ^= text[k] == _QUOTE
            if text[k] != _SPACE or is_quoted:
                continue
            size = k + 1 - begin
            while slots[slot & last] >= 0:
                link = slots[slot & last]
                if word_start[link + 1] - word_start[link] == size:
                    same = 0
                    while same < size and letters[word_start[link] + same] == text[begin + same]:
                        same += 1
                    if same == size:
                        break
                slot += 1
            links[found] = slots[slot & last]
            found += 1
            counts[route] += 1
            begin, slot = k + 1, 0
