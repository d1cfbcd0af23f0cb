"""The GMNS Plus data set, which is made for TAPLite and comes without its settings."""

from wardrop.basics.frozen import Flags
from wardrop.formats.gmns.conventions import Conventions, Dialect, Zones
from wardrop.formats.gmns.dialects import osm2gmns, taplite
from wardrop.formats.gmns.dialects.gmns import PEAK_FACTOR
from wardrop.formats.gmns.files import Folder
from wardrop.problem.reading import warn


def _evidence(folder: Folder) -> str | None:
    if found := folder.column_among("vdf_length_mi", "vdf_free_speed_mph", "vdf_plf"):
        return found
    return None if osm2gmns.DIALECT.evidence(folder) else folder.column_among("vdf_fftt")


def _conventions(folder: Folder) -> Conventions:
    osm2gmns.warn_if_capacity_is_whole(folder)
    if movements := folder.find("movement"):
        warn(
            "%s is read as TAPLite reads it, as a list of banned turns. If it lists the allowed ones, give --dialect gmns.",
            movements,
        )
    return Conventions(
        usual_units=taplite.usual_units(folder),
        link_columns=(PEAK_FACTOR,),
        ids_are_labels=True,
        centroids=_centroids,
        zones_come_first=True,
        banning_penalty=taplite.BANNING_PENALTY,
    )


def _centroids(zones: Zones) -> Flags:
    """A centroid bears the id of its zone. Where every node is a zone, as in Sioux Falls, none is a centroid."""
    if zones.zone.notna().all() or zones.zone.dropna().duplicated().any():
        return zones.none()
    return (zones.zone == zones.nodes.frame["node_id"].astype(object)).to_numpy()


DIALECT = Dialect("gmns-plus", "GMNS Plus", _evidence, _conventions)
