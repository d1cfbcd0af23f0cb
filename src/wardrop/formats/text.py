"""Bytes to text."""

import codecs
import re
from pathlib import Path

from wardrop.basics.errors import InputError
from wardrop.formats.code_pages import decodes, likeliest_code_page
from wardrop.formats.packed import read_bytes
from wardrop.problem.reading import warn

_NO_TEXT = "this is not a text file. Save it as plain text or CSV, in UTF-8."
_FORMULA = re.compile(r"'*([=@]|# |[-+].*[(|!=])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with every line ended by a line feed."""
    data = read_bytes(path)
    encoding = _encoding(data, path)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and b"\0" in data:
            raise InputError(f"{path}: {_NO_TEXT}") from None
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding} text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: {_NO_TEXT}")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _encoding(data: bytes, path: Path) -> str:
    """Unicode shows itself. Anything else is a guess, and is never made in silence."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]  # in UTF-16 without a mark, every other byte of a header is zero
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    if b"\0" in data or data.isascii() or decodes(data, "utf-8"):
        return "utf-8"
    encoding = likeliest_code_page(data)
    warn("%s is not UTF-8, and was read as %s. If names come out wrong, save it as UTF-8.", path, encoding)
    return encoding


def guarded(cell: str) -> str:
    """An apostrophe before text that a spreadsheet would run as a formula, or that would be read back as a comment."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def files_in(folder: Path, *suffixes: str) -> dict[str, Path]:
    """The files with one of these suffixes, by their names in lower case."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from None
    return {path.name.lower(): path for path in paths if path.suffix.lower() in suffixes and path.name[0] != "."}
