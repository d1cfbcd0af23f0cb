"""What kind of file a name or its first bytes stand for, and the library that each kind needs."""

import importlib
import re
from pathlib import Path
from types import ModuleType

from wardrop.basics.errors import InputError

TEXT = (".csv", ".tsv")
EXCEL = (".xlsx", ".xlsm")
PARQUET = (".parquet", ".pq", ".geoparquet")
GIS = (".gpkg", ".shp", ".geojson")
TABLES = (*TEXT, *EXCEL, *PARQUET, *GIS)  # where a folder has a table in several, the first is read
PACKED = (".gz", ".bz2", ".xz", ".zip")
UNREADABLE = (".xls", ".xlsb", ".ods", ".feather", ".pkl", ".pickle", ".npy", ".npz", ".h5", ".mtx", ".mat", ".dbf")

_WITH_PART = re.compile(r"(.*?\.(?:xls[xm]|gpkg|zip)):(.+)", re.IGNORECASE)
_EXPORT = "Export the table as CSV, Excel or Parquet."
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an Excel 97-2003 workbook, or an Office file with a password. Save it as .xlsx or CSV.",
    b"%PDF-": f"a PDF document. {_EXPORT}",
    b"SQLite format 3\0": f"an SQLite database. {_EXPORT} If it is a GeoPackage, end its name with .gpkg.",
    b"\x89HDF": f"an HDF5 file. {_EXPORT} If it is an Open Matrix, end its name with .omx.",
    b"\x93NUMPY": "a NumPy array. Pass numpy.load(FILE) from Python, or save it as CSV with its zones' ids.",
    b"ARROW1": f"an Arrow or Feather file. {_EXPORT}",
    b"PAR1\x15": "a Parquet file. Where a table is wanted, end its name with .parquet.",
    b"MATLAB ": f"a MATLAB file. {_EXPORT}",
    b"\0\0\x27\x0a": "a part of a shapefile. Name the .shp file.",
    b"\0\x01\0\0Standard ": f"an Access database. {_EXPORT}",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it.",
    b"Rar!\x1a": "a RAR archive. Unpack it.",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it.",
    b"\x89PNG": f"a PNG image. {_EXPORT}",
    b"\xff\xd8\xff": f"a JPEG image. {_EXPORT}",
    b"PK\x03\x04": "a zip archive inside another archive. Unpack it.",
    **{
        bytes([0x80, protocol]): f"a Python pickle, which is not opened since it can run code. {_EXPORT}"
        for protocol in (2, 3, 4, 5)
    },
}
# Formats that are zip archives, by a file inside them.
_MEMBERS = {
    "xl/workbook.xml": "an Excel workbook. Where a table is wanted, end its name with .xlsx.",
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx or CSV.",
    "content.xml": "an OpenDocument file, such as an .ods spreadsheet. Save it as .xlsx or CSV.",
    "word/document.xml": f"a Word document. {_EXPORT}",
}
_BY_SUFFIX = {
    ".dbf": "a dBase table. If it is a part of a shapefile, name the .shp file. Otherwise save it as CSV.",
    ".npz": "a NumPy archive. Load it in Python and pass the array, or save it as CSV with its zones' ids.",
    ".graphml": "a GraphML file. Read it with networkx or OSMnx, and pass the graph from Python.",
    **dict.fromkeys((".osm", ".pbf"), "OpenStreetMap data. Make a network of it with osm2gmns or OSMnx."),
    **dict.fromkeys((".kml", ".kmz", ".gml"), "a map in KML or GML. Save its layers as a GeoPackage."),
}


def split_part(path: Path) -> tuple[Path, str]:
    """`book.xlsx:links` as the file and its sheet, layer or member. The part is empty if none is named."""
    found = _WITH_PART.fullmatch(str(path))
    return (Path(found[1]), found[2]) if found and not path.exists() else (path, "")


def _unpacked_name(path: Path) -> Path:
    file, part = split_part(path)
    if part and file.suffix.lower() == ".zip":
        return Path(part)
    if file.suffix.lower() in PACKED:
        return Path(file.stem if Path(file.stem).suffix else f"{file.stem}.csv")
    return file


def suffix_of(path: Path) -> str:
    """In lower case: `.csv` for `links.csv.gz`, and `.xlsx` for `book.xlsx:links`."""
    suffix = _unpacked_name(path).suffix.lower()
    return ".geojson" if suffix == ".json" else suffix


def stem_of(path: Path) -> str:
    """In lower case: `links` for both `links.csv.gz` and `book.xlsx:Links`."""
    file, part = split_part(path)
    return (part.strip() if part and file.suffix.lower() != ".zip" else _unpacked_name(path).stem).lower()


def refuse_other_kind(path: Path, head: bytes) -> None:
    """Say what the file is, if its first bytes or its name show a kind that is no text."""
    kind = next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)
    if head[257:262] == b"ustar":
        kind = "a tar archive. Unpack it."
    if kind := kind or _BY_SUFFIX.get(suffix_of(path)):
        raise InputError(f"{path}: this is {kind}")


def refuse_other_archive(path: Path, members: list[str]) -> None:
    """Say what the zip archive is, if it is a document."""
    kind = next((kind for member, kind in _MEMBERS.items() if member in members), None)
    if kind := kind or _BY_SUFFIX.get(path.suffix.lower()):
        raise InputError(f"{path}: this is {kind}")


def library(name: str, extra: str, path: Path) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f'{path}: reading it needs {package}. Install that with: pip install "wardrop[{extra}]"'
        ) from None
