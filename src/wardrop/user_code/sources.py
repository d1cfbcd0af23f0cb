"""A user's Python file and the files beside it that it imports: read once, and run from what was read.

Python's own import would keep an edited file's old code, in `sys.modules` or in `__pycache__`, and would mix up two
folders that each have a `helpers.py`. It would also need the files on every worker of a sweep.
"""

import ast
import builtins
import hashlib
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from wardrop.basics.errors import InputError
from wardrop.formats.inputs import note_input


class Source(NamedTuple):
    file: Path  # as the user would write it
    full_path: str
    code: bytes
    is_package: bool = False


@dataclass(frozen=True)
class Sources:
    """`modules` holds the file `main` and those that it imports from its folder, by their names in an import."""

    main: str
    modules: Mapping[str, Source]

    @classmethod
    def read(cls, file: Path) -> "Sources":
        main = file.stem.replace(".", "_")
        modules, unread = {main: _source(file)}, [main]
        while unread:
            importer = unread.pop()
            for name in _imported_names(importer, modules[importer]):
                parent = name.rpartition(".")[0]
                is_reachable = not parent or (parent in modules and modules[parent].is_package)
                if name not in modules and is_reachable and (source := _beside(file, name)):
                    modules[name] = source
                    unread.append(name)
        return cls(main, modules)

    @property
    def file(self) -> Path:
        return self.modules[self.main].file

    def run(self) -> "Namespace":
        importer = _Importer(self)
        try:
            module = importer.module(self.main)
        except (Exception, SystemExit) as error:
            raise InputError(self._explained(error)) from error
        borrowed = {id(item) for other in importer.imported_by_main for item in vars(other).values()}
        return Namespace(vars(module), [name for name, item in vars(module).items() if id(item) not in borrowed])

    def _explained(self, error: BaseException) -> str:
        files = {source.full_path: source.file for source in self.modules.values()}
        if isinstance(error, SyntaxError) and error.filename in files:
            return (
                f"{files[error.filename]}, line {error.lineno}: {type(error).__name__}: {error.msg}. Correct that line."
            )
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
        place = f"{files[frames[-1].filename]}, line {frames[-1].lineno}" if frames else self.file
        if isinstance(error, InputError):
            return f"{place}: {error}"
        if isinstance(error, SystemExit):
            return f'{place}: The file exits as it is loaded. Put its script under `if __name__ == "__main__":`.'
        reason = " ".join(str(error).split()).rstrip(".")
        remedy = "Install it, or correct that line." if isinstance(error, ModuleNotFoundError) else "Correct that line."
        return f"{place}: Loading the file raised {type(error).__name__}: {reason}. {remedy}"


class Namespace(NamedTuple):
    """The variables of a file that has run, and the names of those that it made itself and did not import."""

    variables: Mapping[str, object]
    defined: Sequence[str]


def _source(file: Path, is_package: bool = False) -> Source:
    try:
        code = file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no Python file '{file}'. Check the path, and write it as FILE.py:NAME.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Check the path.") from None
    note_input(file)
    return Source(file, str(file.absolute()), code, is_package)


def _beside(file: Path, name: str) -> Source | None:
    """The module of this name in the file's folder."""
    if _is_reserved(name):
        return None
    path = file.parent.joinpath(*name.split("."))
    if (path / "__init__.py").is_file():
        return _source(path / "__init__.py", is_package=True)
    if path.with_suffix(".py").is_file():
        return _source(path.with_suffix(".py"))
    if path.is_dir() and ("." in name or not _is_installed(name)):
        return Source(path, str(path.absolute()), b"", is_package=True)
    return None


def _is_installed(name: str) -> bool:
    spec = PathFinder.find_spec(name)
    return spec is not None and spec.origin is not None


def _imported_names(importer: str, source: Source) -> Iterator[str]:
    """All that the imports anywhere in this source could name, each after its parents."""
    try:
        tree = ast.parse(source.code)
    except (SyntaxError, ValueError):
        return  # reported if the module is run
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = _absolute(node.module or "", node.level, importer, source)
            names = [_joined(home, alias.name) for alias in node.names]
        for parts in (name.split(".") for name in names):
            yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def _absolute(name: str, level: int, importer: str, source: Source) -> str:
    """The name without its leading dots, which `level` counts. The folder itself has the empty name."""
    if not level:
        return name
    parts = importer.split(".")
    steps_up = level - 1 if source.is_package else level
    return _joined(*parts[: len(parts) - steps_up], name)


def _joined(*parts: str) -> str:
    return ".".join(part for part in parts if part)


class _Importer:
    """Runs the sources as the modules of a private package, which stands for their folder."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        folder = Path(sources.modules[sources.main].full_path).parent
        # The name is the same in every process, since Numba's cache and pickles refer to it.
        self._package = f"wardrop_user_{hashlib.sha256(bytes(folder)).hexdigest()[:12]}"
        self._modules = {"": sys.modules.setdefault(self._package, ModuleType(self._package))}
        self.imported_by_main: list[ModuleType] = []

    def module(self, name: str) -> ModuleType:
        if name in self._modules:
            return self._modules[name]
        if name not in self._sources.modules:
            raise ModuleNotFoundError(f"No module named '{name}'")
        parent_name, _, child = name.rpartition(".")
        parent, source = self.module(parent_name), self._sources.modules[name]
        if name in self._modules:  # its package has just imported it
            return self._modules[name]

        def import_here(
            wanted: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
        ) -> ModuleType:
            wanted = _absolute(wanted, level, name, source)
            top = wanted.partition(".")[0]
            if level or (top in self._sources.modules and not _is_reserved(top) and (top != name or source.is_package)):
                found = self._imported(wanted, fromlist)
            else:
                found = builtins.__import__(wanted, globals, locals, fromlist)
            if name == self._sources.main and found is not module:
                self.imported_by_main.append(found)
            return found

        module = ModuleType(f"{self._package}.{name}")
        vars(module).update(__file__=source.full_path, __builtins__={**vars(builtins), "__import__": import_here})
        self._modules[name] = sys.modules[module.__name__] = module  # dataclasses look their module up there
        try:
            exec(compile(source.code, source.full_path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del self._modules[name]
            raise
        setattr(parent, child, module)
        return module

    def _imported(self, name: str, fromlist: Sequence[str]) -> ModuleType:
        module = self.module(name)
        if not fromlist:
            return self.module(name.partition(".")[0])
        for member in fromlist:
            if _joined(name, member) in self._sources.modules and not (name and hasattr(module, member)):
                self.module(_joined(name, member))
        return module


def _is_reserved(name: str) -> bool:
    """No file of the user's may stand in for wardrop or the standard library."""
    return name == "wardrop" or name in sys.stdlib_module_names
