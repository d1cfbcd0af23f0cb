"""The rule for every writer.

A file is replaced or deleted only if wardrop wrote it there as the same kind of output, it has not changed since, and
this run did not read it. Each kind of output has one file that holds the digests of them all, which is how we know.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from wardrop.basics.errors import InputError
from wardrop.formats.inputs import recorded
from wardrop.formats.output import Content, pieces_of, replace_files

_DIGITS = 16  # of a digest: enough to notice any change, and short enough for a comment


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[:_DIGITS]


def digesting(content: Content, name: str, digests: dict[str, str]) -> Iterator[bytes]:
    """Passes the content on, and at its end enters its digest under this name."""
    state = hashlib.sha256()
    for piece in pieces_of(content):
        state.update(piece)
        yield piece
    digests[name] = state.hexdigest()[:_DIGITS]


def digest_of(file: Path) -> str:
    """That of `content_of(file)`, without holding it all."""
    with suppress(OSError):
        if file.is_file():
            with open(file, "rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()[:_DIGITS]
    return digest(b"")


def content_of(file: Path) -> bytes:
    """The bytes of a file that may be ours. There are none if it is missing, cannot be read, or is no plain file."""
    try:
        return file.read_bytes() if file.is_file() else b""
    except OSError:
        return b""


@dataclass(frozen=True)
class Earlier:
    """The output that wardrop left in a place: its kind, and for each of its files whether that is still as written."""

    kind: str = ""
    is_intact: Mapping[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Destination:
    """A folder that is to take one kind of output. `inputs` are the files from which that output was made."""

    folder: Path
    kind: str
    earlier: Earlier
    inputs: frozenset[Path] = frozenset()

    def check(self, names: Iterable[str]) -> None:
        """Refuse unless files of these names may be written, and the rest of the earlier output may be deleted."""
        check_writable(self.folder)
        inputs = self.inputs | recorded()
        touched = [self.folder / name for name in dict.fromkeys([*names, *self._replaced()])]
        present = [file for file in touched if os.path.lexists(file)]
        objections = [f"{file} {reason}" for file in present if (reason := self._objection(file, inputs))]
        if objections:
            them = "it" if len(objections) == 1 else "them"
            raise InputError(
                f"{'; '.join(objections)}. Nothing was written. Choose another place for the {self.kind}, or move "
                f"{them} away."
            )

    def write(self, files: Mapping[str, Content]) -> None:
        """Put these files in place of the earlier output."""
        self.check(files)
        replace_files(self.folder, files, stale=self._replaced())

    def _replaced(self) -> list[str]:
        return list(self.earlier.is_intact) if self.earlier.kind == self.kind else []

    def _objection(self, file: Path, inputs: Iterable[Path]) -> str | None:
        if any(_is_same(file, other) for other in inputs):
            return "is an input of this run"
        if file.name not in self.earlier.is_intact or file.is_symlink() or not file.is_file():
            return "is not known to have been written by wardrop"
        if self.earlier.kind != self.kind:
            return f"belongs to a saved {self.earlier.kind}"
        if not self.earlier.is_intact[file.name]:
            return "has changed since wardrop wrote it"
        return None


def check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(existing) or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to. Choose another place.")


def _is_same(file: Path, other: Path) -> bool:
    try:
        return file.samefile(other)
    except OSError:
        return False
