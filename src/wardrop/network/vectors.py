"""Checks of the vectors that a user's code hands in. Each gives a copy in floats, or names the entry that is wrong."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wardrop.basics.errors import InputError, counted
from wardrop.basics.frozen import Floats
from wardrop.problem.static.instance import StaticInstance

_ROUND_OFF = 1e-9  # of the largest entry: so small a negative one is what subtraction left of a zero


def per_arc(instance: StaticInstance, name: str, values: ArrayLike, may_be_infinite: bool = False) -> Floats:
    """From a vector in the order of `Network.arcs`, an array by mode and arc."""
    modes, arcs = instance.shape

    def label(place: int) -> str:
        mode = f" for {instance.modes.ids[place // arcs]}" if instance.has_modes else ""
        return f"link {instance.name_arc(place % arcs)}{mode}"

    vector = _checked(name, values, modes * arcs, "row of network.arcs", label, may_be_infinite)
    return vector.reshape(modes, arcs)


def signed_per_arc(instance: StaticInstance, name: str, values: ArrayLike) -> Floats:
    """The same for a vector that may have entries of either sign."""
    vector = _numbers(name, values, instance.closed.size, "row of network.arcs")
    if not np.isfinite(vector).all():
        raise InputError(f"The {name} hold {vector[np.isfinite(vector).argmin()]}. Give finite numbers.")
    return vector.reshape(instance.shape)


def per_pair(instance: StaticInstance, name: str, values: ArrayLike) -> Floats:
    def label(pair: int) -> str:
        return f"the O-D pair {instance.name_pair(pair)}"

    return _checked(name, values, len(instance.trips), "row of network.pairs", label, False)


def per_link(instance: StaticInstance, name: str, values: ArrayLike) -> Floats:
    """From a vector over the links, one that also has a zero for each turn."""
    links = len(instance.link_ids)
    vector = _checked(name, values, links, "link", lambda link: f"link {instance.name_link(link)}", False)
    return np.append(vector, np.zeros(instance.graph.arcs - links))


def _numbers(name: str, values: ArrayLike, size: int, entry: str) -> Floats:
    remedy = f"Give a vector of {counted(size, 'number')}, one for each {entry}."
    try:
        given = np.asarray(values)
    except ValueError:
        raise InputError(f"The {name} have rows of several lengths. {remedy}") from None
    if given.dtype.kind not in "biuf":
        raise InputError(f"The {name} are of type {type(values).__name__}, and not all real numbers. {remedy}")
    if given.shape != (size,):
        raise InputError(f"The {name} have the shape {given.shape}. {remedy}")
    return given.astype(float)


def _checked(
    name: str, values: ArrayLike, size: int, entry: str, label: Callable[[int], str], may_be_infinite: bool
) -> Floats:
    vector = _numbers(name, values, size, entry)
    if vector.min(initial=0.0) >= 0 and (may_be_infinite or vector.max(initial=0.0) < np.inf):
        return vector
    is_wrong = ~(vector >= -_ROUND_OFF * vector.max(initial=0.0, where=np.isfinite(vector)))
    if not may_be_infinite:
        is_wrong |= np.isinf(vector)
    if is_wrong.any():
        place, wanted = int(is_wrong.argmax()), "numbers" if may_be_infinite else "finite numbers"
        raise InputError(f"The {name} hold {vector[place]:.6g} at {label(place)}. Give {wanted}, 0 or more.")
    return np.maximum(vector, 0.0)
