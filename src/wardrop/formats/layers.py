"""Tables with a geometry: those of a GeoPackage, a shapefile, a GeoJSON file or a GeoDataFrame."""

import json
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.errors import InputError
from wardrop.formats.inputs import recording
from wardrop.formats.kinds import library, refuse_other_kind, split_part, suffix_of
from wardrop.formats.packed import check_size, first_bytes, member_bytes, members_of
from wardrop.formats.text import files_in, read_text
from wardrop.problem.headers import Schema, is_mapped, match_headers, plain
from wardrop.problem.survey import fact
from wardrop.problem.table import Table

GEOMETRY = "geometry"
LONGITUDE_LATITUDE = "EPSG:4326"
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SIGNATURES = {".shp": (b"\0\0\x27\x0a", "shapefile"), ".gpkg": (b"SQLite format 3\0", "GeoPackage")}
_NAME_LENGTH = 10  # of a shapefile's column


@dataclass(frozen=True, eq=False)
class Layer(Table):
    """Its column `geometry` holds WKT text, in the coordinate system `crs`."""

    crs: str = ""


def layer_of(source: str, frame: pd.DataFrame, shapes: Any, crs: object, is_file: bool = True) -> Layer:
    """`shapes` are Shapely's, one for each row."""
    import shapely

    texts = pd.Series(shapely.to_wkt(shapes, rounding_precision=-1), frame.index, dtype=object)
    lines = np.arange(1, len(frame) + 1) if is_file else None
    return Layer(source, frame.assign(**{GEOMETRY: texts}), lines, crs=crs_name(source, crs))


def shapes_in(texts: pd.Series) -> Any:
    """Shapely's objects for a column of WKT, and None where a cell holds none."""
    import shapely

    cells = np.array([text if isinstance(text, str) else None for text in texts], dtype=object)
    return shapely.from_wkt(cells, on_invalid="ignore")


def reprojected(shapes: Any, crs: str, target: str) -> Any:
    import pyproj
    import shapely

    transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    return shapely.transform(shapes, lambda points: np.column_stack(transformer.transform(*points.T.tolist())))


def with_coordinates(layer: Layer, schema: Schema, crs: str = "") -> Layer:
    """A layer of nodes, with its points in place of any columns x and y. `crs` is the system that they are wanted in."""
    import shapely

    axes = [column.name for column in schema if {column.name, *column.aliases} & {"x", "y", "x_coord", "y_coord"}]
    if len(axes) != 2 or GEOMETRY not in layer or not (shapes := shapes_in(layer.frame[GEOMETRY])).any():
        return layer
    if crs and layer.crs and crs != layer.crs:
        shapes = reprojected(shapes, layer.crs, crs)
    points = shapely.centroid(np.where(shapely.is_empty(shapes), None, shapes))
    coordinates = dict(zip(axes, (shapely.get_x(points), shapely.get_y(points)), strict=True))
    twins = [header for header in layer.frame if plain(header) in map(plain, axes)]
    return replace(layer, frame=layer.frame.drop(columns=twins).assign(**coordinates))


def crs_name(source: str, crs: object) -> str:
    """Its code, such as EPSG:3735, or else its whole definition."""
    if not crs:
        return ""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{source}: its coordinate system {str(crs)[:60]} is unknown. Give it an EPSG code.") from None
    if system.equals(LONGITUDE_LATITUDE, ignore_axis_order=True):
        return LONGITUDE_LATITUDE
    return ":".join(code) if (code := system.to_authority(min_confidence=90)) else system.to_wkt()


def read_geojson(path: Path) -> Layer:
    import shapely

    text = read_text(path)
    try:
        content = json.loads(text)
        features = content["features"]
        rows = [feature.get("properties") or {} for feature in features]
        check_size(path, 8 * len(rows) * len({name for row in rows for name in row}), unpacked=True)
        frame = pd.DataFrame(rows, dtype=object)
        if "id" not in frame and features and all("id" in feature for feature in features):
            frame["fid"] = [feature["id"] for feature in features]
        shapes = [shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features]
        stated = content["crs"]["properties"]["name"] if content.get("crs") else None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is no JSON ({error.msg}). Export it again.") from None
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise InputError(f"{path}: this is no GeoJSON FeatureCollection. Export it again as one.") from None
    geometries = np.array(shapes, dtype=object)
    if not stated and are_degrees(shapely.get_coordinates(geometries)):
        stated = LONGITUDE_LATITUDE
    return layer_of(str(path), with_lists_as_text(frame).infer_objects(), geometries, stated)


def are_degrees(points: Any) -> bool:
    """Whether all these [point, x or y] can be longitude and latitude."""
    return bool((np.abs(points) <= (180, 90)).all())


def with_lists_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Where OSMnx merges roads, it lists their values. Those that agree become one, and others are joined by `;`."""

    def single(cell: object) -> object:
        if isinstance(cell, dict):
            return str(cell)
        if not isinstance(cell, list | set | np.ndarray):
            return cell
        distinct = {str(item): item for item in cell}
        return single(next(iter(distinct.values()))) if len(distinct) == 1 else ";".join(distinct) or None

    frame = frame.copy()
    for place in np.flatnonzero(frame.dtypes == "object"):
        frame.isetitem(place, pd.Series([single(cell) for cell in frame.iloc[:, place]], frame.index, dtype=object))
    return frame


def layer_names(file: Path) -> list[str]:
    with _opened(file) as (pyogrio, name):
        return [layer for layer, _ in pyogrio.list_layers(name) if layer != "layer_styles"]


def read_layer(path: Path, schema: Schema, head_only: bool = False) -> Table:
    """`path` is a shapefile, or FILE.gpkg:LAYER."""
    import shapely

    is_shapefile = suffix_of(path) == ".shp"
    file, layer = (path, None) if is_shapefile else split_part(path)
    with _opened(file) as (pyogrio, name):
        about = pyogrio.read_info(name, layer=layer)
        check_size(path, 8 * about["features"] * len(about["fields"]), unpacked=True)
        meta, keys, shapes, fields = pyogrio.raw.read(
            name, layer=layer, max_features=1 if head_only else None, return_fids=True, datetime_as_string=True
        )
    frame = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), index=range(len(keys)))
    if about["fid_column"] not in ("", "fid", *frame.columns):  # the table's key is not among its fields
        frame.insert(0, about["fid_column"], keys)
    if is_shapefile:
        frame = _with_whole_names(path, frame, schema)
    if shapes is None:
        return Table(str(path), frame, np.arange(1, len(frame) + 1))
    return layer_of(str(path), frame, shapely.from_wkb(shapes, on_invalid="ignore"), meta["crs"])


def _with_whole_names(path: Path, frame: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """A shapefile cuts names to ten characters, and numbers those that then are alike, as in `free_flo_1`."""
    names, taken = {}, match_headers(list(frame.columns), schema)
    for place, header in enumerate(frame.columns):
        if len(header) != _NAME_LENGTH or is_mapped(header):
            continue
        fitting = [(c.name, name) for c in schema for name in (c.name, *c.aliases) if name.startswith(header.lower())]
        if len({column for column, _ in fitting}) != 1 or any(name == header.lower() for _, name in fitting):
            continue
        column, name = fitting[0]
        if place not in taken.get(column, [place]):
            continue
        if twins := [other for other in frame.columns if re.fullmatch(rf"{re.escape(header[:8])}_\d", other)]:
            raise InputError(
                f"{path}: a shapefile cuts names short, so either of {header} and {twins[0]} may be {name}. Say which "
                f"with --column NAME={name}."
            )
        fact(str(path), f"The column {header} is taken for {name}, cut to ten characters.")
        names[header] = name
    return frame.rename(columns=names)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, str]]:
    """The library, and the name under which it finds the file."""
    pyogrio = library("pyogrio", "gis", path)
    signature, kind = _SIGNATURES[suffix_of(path)]
    with _on_disk(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")  # about measures along the lines, and the like
        if not (head := first_bytes(file)).startswith(signature):  # GDAL would try every format that it knows
            refuse_other_kind(path, head)
            raise InputError(f"{path}: this is no {kind}. Export it again.")
        if kind == "shapefile":
            parts = {p.suffix.lower(): p for p in files_in(file.parent, *_SHAPEFILE).values() if p.stem == file.stem}
            if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
                raise InputError(f"{path}: its {missing[0]} file is missing. Keep a shapefile's files together.")
            for part in parts.values():
                first_bytes(part)
        try:
            yield pyogrio, str(file.resolve())
        except InputError:
            raise
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{path}: this {kind} cannot be read ({error}). Export it again.") from None


@contextmanager
def _on_disk(path: Path) -> Iterator[Path]:
    """A shapefile in a zip archive is unpacked for the while."""
    file, member = split_part(path)
    if file.suffix.lower() != ".zip":
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in map(Path, members_of(file)):
            if name.with_suffix("") == Path(member).with_suffix("") and name.suffix.lower() in _SHAPEFILE:
                Path(folder, f"layer{name.suffix.lower()}").write_bytes(member_bytes(file, name.as_posix()))
        with recording(apart=True):
            yield Path(folder, "layer.shp")
