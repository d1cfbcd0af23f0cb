"""A user's formulation, heuristic or function as an argument of a sweep: its name, its digest, and its way to a worker."""

import hashlib
import pickle
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from os import PathLike
from uuid import UUID, uuid4

import cloudpickle

from wardrop.basics.errors import InputError
from wardrop.choosing import formulation_class
from wardrop.network.heuristic import Heuristic
from wardrop.user_code import files
from wardrop.user_code.fingerprint import fingerprint

ARGUMENTS = ("method", "formulation", "warm_start", "edit", "vdf")
_KEPT_BY_A_WORKER = 32  # objects, so that a worker loads and compiles each just once in a sweep


@dataclass(frozen=True)
class Parcel:
    """What a worker gets: the sources of a file, or a pickled object. It needs none of the user's files."""

    argument: str
    contents: files.Place | bytes = field(compare=False)
    token: UUID = field(default_factory=uuid4)


@dataclass(frozen=True, eq=False)
class Code:
    """`item` is the user's object, and `place` the file that it came from. It arrives at a worker as a `Parcel`."""

    argument: str
    item: object
    place: files.Place | None

    def __reduce__(self) -> tuple[type[Parcel], tuple[object, ...]]:
        return Parcel, (self.parcel.argument, self.parcel.contents, self.parcel.token)

    @property
    def name(self) -> str:
        return str(getattr(self.item, "name", None) or getattr(self.item, "__name__", type(self.item).__name__))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(fingerprint(self.item).digest.encode())
        for source in self.place.sources.modules.values() if self.place else ():
            digest.update(source.code)
        return digest.hexdigest()

    @cached_property
    def parcel(self) -> Parcel:
        return Parcel(self.argument, self.place or self._pickled())

    def _pickled(self) -> bytes:
        """With the code of the user's modules as it is loaded here, which a worker may lack or may find edited."""
        names = fingerprint(self.item).modules - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if name in sys.modules]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self.item)
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise InputError(
                f"{self.name} cannot be sent to a worker: {error}. Give it as FILE.py:NAME, or sweep with workers=1."
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def wrapped(argument: str, value: object) -> object:
    """A `Code` where the value is a user's file or object, and otherwise the value."""
    if argument not in ARGUMENTS:
        return value
    if files.names_python_file(value) or (argument == "edit" and isinstance(value, str | PathLike)):
        place = files.read(value)
        return Code(argument, _in_file(argument, place), place)
    if isinstance(value, str):
        return value
    if (argument in ("edit", "warm_start", "vdf") and callable(value)) or isinstance(value, _kind(argument)):
        return Code(argument, value, None)
    return value


def labels(values: Sequence[object]) -> list[object]:
    """How the table shows each value. Code goes by its name, and by its file or position too if that name is taken."""
    names = [value.name if isinstance(value, Code) else value for value in values]
    shown, counts = list(names), Counter(names)
    for position, value in enumerate(values):
        if isinstance(value, Code) and counts[value.name] > 1:
            by_file = f"{value.name} ({value.place.sources.file})" if value.place else None
            shown[position] = by_file if by_file and by_file not in shown else f"{value.name} ({position + 1})"
    return shown


def _kind(argument: str) -> type:
    return formulation_class() if argument == "formulation" else Heuristic


def _in_file(argument: str, place: files.Place) -> object:
    return files.function_in(place) if argument in ("edit", "vdf") else files.object_in(place, _kind(argument))


def opened(value: object) -> object:
    """What `solve` takes for this argument. A worker opens a parcel only here, so that a failure is its point's error."""
    if isinstance(value, Code):
        return value.item
    return _opened(value) if isinstance(value, Parcel) else value


@lru_cache(_KEPT_BY_A_WORKER)
def _opened(parcel: Parcel) -> object:
    if isinstance(parcel.contents, bytes):
        return pickle.loads(parcel.contents)
    return _in_file(parcel.argument, parcel.contents)
