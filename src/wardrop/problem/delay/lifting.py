"""From a formula and the rows that take it, to its shape and each row's constants."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.problem.delay.formulas import Formulas
from wardrop.problem.delay.language import ON_ARRAYS, Tree, columns_in
from wardrop.problem.delay.rows import Rows
from wardrop.problem.delay.tape import Shape
from wardrop.problem.named import NamedGraph

CONSTANT = ("constant", 0)  # the shape of a time that no flow changes


class Lifted(NamedTuple):
    shape: Shape
    others: Ints
    constants: Floats


def lift(tree: Tree, rows: Rows, chosen: Ints, network: NamedGraph, kept: Sequence[str] = ()) -> Lifted:
    """The formula's shape. Each part that no flow can change is worked out here, and becomes one constant.

    The `kept` columns are not worked into any other constant, and are the first ones.
    """
    others: dict[Tree, int] = {}
    links: list[Ints] = []
    constants: dict[Tree, tuple[int, Floats]] = {}
    read = {rows.find(name) for name in columns_in(tree)}
    for slot_of_column, name in enumerate(kept):
        constants["kept", name] = slot_of_column, rows.numbers(name, chosen) if name in read else np.zeros(len(chosen))

    def slot(part: Tree, shape: Shape | Floats) -> Shape:
        if isinstance(shape, tuple):
            return shape
        return ("constant", constants.setdefault(part, (len(constants), shape))[0])

    def visit(part: Tree) -> Shape | Floats:
        kind, *arguments = part
        if kind == "x":
            return ("variable", 0)
        if kind == "number":
            return np.full(len(chosen), arguments[0])
        if kind == "column" and (name := rows.find(arguments[0])) in kept:
            return ("constant", kept.index(name))
        if kind == "column":
            return rows.numbers(arguments[0], chosen)
        if kind == "flow":
            if part not in others:
                links.append(_links_named(arguments[0], rows, chosen, network))
                others[part] = len(links)
            return ("variable", others[part])
        shapes = [visit(argument) for argument in arguments]
        if not any(isinstance(shape, tuple) for shape in shapes):
            return np.asarray(ON_ARRAYS[kind](*shapes))
        first, last = shapes[0], shapes[-1]
        if kind == "power" and not isinstance(last, tuple) and (last == last[0]).all() and last[0].is_integer():
            return ("power", first, ("literal", float(last[0])))
        return (kind, *map(slot, arguments, shapes))

    with np.errstate(all="ignore"):
        shape = slot(tree, visit(tree))
    values = np.array([values for _, values in constants.values()]).reshape(-1, len(chosen))
    return Lifted(shape, np.array(links, dtype=int).reshape(-1, len(chosen)).T, values.T)


def _links_named(link: Tree, rows: Rows, chosen: Ints, network: NamedGraph) -> Ints:
    ids = [link[1]] * len(chosen) if link[0] == "id" else [rows.texts(link[1])[row] for row in chosen.tolist()]
    found = [network.link_numbers.get(id_, -1) for id_ in ids]
    if -1 in found:
        at = found.index(-1)
        raise InputError(
            f"{rows.describe(chosen[at])} depends on flow[{ids[at]}], but there is no such link. Correct it."
        )
    return np.array(found)


def joined(parts: list[Lifted]) -> Formulas:
    kinds = {shape: kind for kind, shape in enumerate(dict.fromkeys(part.shape for part in parts))}
    ends = np.cumsum([0, *(len(part.others) for part in parts)])
    others = np.full((ends[-1], max(part.others.shape[1] for part in parts)), -1)
    constants = np.zeros((ends[-1], max(part.constants.shape[1] for part in parts)))
    for part, begin, end in zip(parts, ends, ends[1:], strict=False):
        others[begin:end, : part.others.shape[1]] = part.others
        constants[begin:end, : part.constants.shape[1]] = part.constants
    count, kind = len(others), np.repeat([kinds[part.shape] for part in parts], np.diff(ends))
    edge, wall = np.full((2, count), np.inf)
    return Formulas(
        tuple(kinds), kind, np.arange(count), others, constants, np.ones(count), np.zeros(count), edge, wall,
        np.empty((count, 0)),
    )  # fmt: skip
