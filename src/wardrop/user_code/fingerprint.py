"""A digest of a user's object that changes when their code does, or any value that it refers to.

A pickle would not do. It names an importable function and holds none of its code, and it orders sets by chance.
"""

import dis
import hashlib
import io
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_BOOKKEEPING = {
    "__builtins__", "__cached__", "__dict__", "__firstlineno__", "__loader__", "__slotnames__", "__spec__",
    "__warningregistry__", "__weakref__", "_abc_impl",
}  # fmt: skip


class Fingerprint(NamedTuple):
    """`modules` names the user's modules that the object draws on."""

    digest: str
    modules: frozenset[str]


def fingerprint(item: object) -> Fingerprint:
    """An object that cannot be described gets a new digest each time, so that it is never taken for an earlier one."""
    description = io.BytesIO()
    describer = _Describer(description)
    try:
        describer.dump(item)
    except Exception:
        description.write(uuid.uuid4().bytes)
    return Fingerprint(hashlib.sha256(description.getvalue()).hexdigest(), frozenset(describer.modules))


class _Describer(cloudpickle.Pickler):
    """Writes what the user's functions, classes and modules hold, and only the names of those of libraries."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, item: object) -> object:
        if isinstance(item, set | frozenset) and all(isinstance(member, str | int | float) for member in item):
            return repr(sorted(map(repr, item)))
        return None

    def reducer_override(self, item: Any) -> Any:
        contents = self._contents(item)
        # As the state of an empty object, the contents may refer back to the item.
        return super().reducer_override(item) if contents is None else (object, (), contents)

    def _contents(self, item: Any) -> object:
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names, item.co_varnames
        if not (callable(item) or isinstance(item, ModuleType)):
            return None
        home = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", None)
        if not isinstance(home, str) or not _is_users(home):
            return None
        self.modules.add(home)
        if isinstance(item, FunctionType):
            codes = list(_nested(item.__code__))
            used = {
                name: item.__globals__[name] for code in codes for name in code.co_names if name in item.__globals__
            }
            cells = [cell.cell_contents for cell in item.__closure__ or ()]
            imported = [source for code in codes for source in _imported_sources(code)]
            return item.__code__, item.__defaults__, item.__kwdefaults__, vars(item), cells, used, imported
        if isinstance(item, type | ModuleType):
            members: Mapping[str, object] = vars(item)
            return getattr(item, "__bases__", ()), {k: v for k, v in members.items() if k not in _BOOKKEEPING}
        return getattr(item, "__wrapped__", None)  # of a cached or compiled function


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported_sources(code: CodeType) -> Iterator[bytes]:
    """The user's files that this code imports only once it runs."""
    for instruction in dis.get_instructions(code):
        if instruction.opname != "IMPORT_NAME" or (top := instruction.argval.partition(".")[0]) in ("", "wardrop"):
            continue
        spec = PathFinder.find_spec(top)
        if spec and spec.origin and not _is_library(spec.origin):
            file = Path(spec.origin)
            files = sorted(file.parent.rglob("*.py")) if spec.submodule_search_locations else [file]
            yield from (each.read_bytes() for each in files)


def _is_users(module: str) -> bool:
    if module.partition(".")[0] in ("wardrop", *sys.stdlib_module_names):
        return False
    if module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return file is not None and not _is_library(file)


@cache
def _is_library(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return "site-packages" in Path(file).parts or any(Path(file).is_relative_to(folder) for folder in folders)
