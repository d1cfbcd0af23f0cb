"""One file for each tool: what shows a folder to be its own, and how the tool reads it."""

from wardrop.basics.errors import InputError
from wardrop.formats.gmns.conventions import Dialect
from wardrop.formats.gmns.dialects import aequilibrae, dtalite, gmns, gmns_plus, osm2gmns, path4gmns, rdr, taplite
from wardrop.formats.gmns.files import Folder
from wardrop.problem.headers import Column

# Links without any of these columns are in no dialect.
SIGNS = (Column("from_node_id", "id"), Column("direction", "id"), *aequilibrae.ONE_WAY)
USUAL_COLUMNS = (gmns.TRAVEL_TIME, gmns.PEAK_FACTOR, Column("dir_flag", "id"))

# Settings say which tool is to run a folder, and so come before columns, which only say where its links came from.
_BY_PRECEDENCE = (
    aequilibrae.DIALECT,
    path4gmns.DIALECT,
    dtalite.DIALECT,
    taplite.DIALECT,
    gmns_plus.DIALECT,
    osm2gmns.DIALECT,
    path4gmns.WITHOUT_SETTINGS,
    rdr.DIALECT,
    gmns.DIALECT,
)


def named(name: object) -> Dialect:
    known = {dialect.name: dialect for dialect in _BY_PRECEDENCE}
    key = str(name).strip().lower().replace("_", "-").replace(" ", "-")
    if key not in known:
        raise InputError(f"There is no dialect '{name}'. Write one of {', '.join(sorted(known))}.")
    return known[key]


def recognise(folder: Folder, name: object = None) -> tuple[Dialect, str] | None:
    """The dialect and the evidence for it, or None for a plain table of links."""
    if name is not None:
        return named(name), "that dialect was given"
    for dialect in _BY_PRECEDENCE if folder.column_among("from_node_id") else (aequilibrae.DIALECT,):
        if evidence := dialect.evidence(folder):
            return dialect, evidence
    return None
