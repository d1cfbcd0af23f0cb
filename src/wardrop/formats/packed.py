"""A file's bytes, unpacked if they are compressed, and the limit on their number."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wardrop.basics.errors import InputError, some
from wardrop.formats.inputs import note_input
from wardrop.formats.kinds import refuse_other_archive, refuse_other_kind, split_part

MAX_FILE_BYTES = 2**30
ZIP = b"PK\x03\x04"

_OPENERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_BLOCK = 2**22
_HEAD = 512


def check_size(path: Path, size: int, unpacked: bool = False) -> None:
    if size > MAX_FILE_BYTES:
        what = "unpacked, it" if unpacked else f"{size / 2**30:.1f} GiB"
        raise InputError(
            f"{path}: {what} is over the limit of 1 GiB per file. Leave out the rows of zero trips, or pass the table "
            "from Python."
        )


def first_bytes(path: Path) -> bytes:
    """Every reader begins here: the file must be there and within the limit, and is noted as an input."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Name one.")
        check_size(path, path.stat().st_size)
        with path.open("rb") as stream:
            head = stream.read(_HEAD)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    note_input(path)
    return head


def read_bytes(path: Path) -> bytes:
    """`FILE.zip:MEMBER` chooses among the files of an archive."""
    file, member = split_part(path)
    head = first_bytes(file)
    opener = next((opener for mark, opener in _OPENERS.items() if head.startswith(mark)), None)
    with _unpacking(file):
        if head.startswith(ZIP):
            data = _member(file, member)
        elif opener:
            with opener(file) as stream:  # these formats do not state their size, so it is counted first
                while stream.read(_BLOCK):
                    check_size(file, stream.tell(), unpacked=True)
                stream.seek(0)
                data = stream.read()
        else:
            data = file.read_bytes()
    refuse_other_kind(path, data[:_HEAD])
    return data


def members_of(file: Path) -> list[str]:
    """The files in a zip archive, without those that an operating system hides there."""
    first_bytes(file)
    with _unpacking(file), zipfile.ZipFile(file) as archive:
        check_size(file, sum(member.file_size for member in archive.infolist()), unpacked=True)
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    return [name for name in names if not Path(name).name.startswith(".")]


def member_bytes(file: Path, member: str) -> bytes:
    with _unpacking(file), zipfile.ZipFile(file) as archive, archive.open(member) as stream:
        return stream.read(archive.getinfo(member).file_size)


def _member(file: Path, member: str) -> bytes:
    refuse_other_archive(file, names := members_of(file))
    if member not in names and (member or len(names) != 1):
        raise InputError(
            f"{file}: this is a zip archive of {some(iter(names), len(names)) or 'no files'}. Unpack it, or name one "
            f"of its files as {file.name}:NAME."
        )
    return member_bytes(file, member or names[0])


@contextmanager
def _unpacking(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{file}: cannot be unpacked ({error}). Copy or export it again.") from None
