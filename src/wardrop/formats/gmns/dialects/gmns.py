"""The specification itself, as zephyr-data-specs/GMNS states it."""

from wardrop.formats.gmns.conventions import Conventions, Dialect
from wardrop.formats.gmns.files import Folder
from wardrop.formats.kinds import stem_of
from wardrop.problem.headers import Column

TRAVEL_TIME = Column("travel_time", "bound")
PEAK_FACTOR = Column("vdf_plf", "amount", aliases=("vdf_plf1", "vdf_peak_load_factor"))


def _evidence(folder: Folder) -> str | None:
    if stem_of(folder.link_file) == "link":
        return folder.column_among("from_node_id")
    return folder.column_among("free_speed", "lanes", "directed")


DIALECT = Dialect("gmns", "GMNS", _evidence, lambda _: Conventions(link_columns=(TRAVEL_TIME,)))
