"""The archive inside a result that lets it be opened again: its case, its history, its tables' types and its claims."""

import io
import zipfile
from collections.abc import Mapping, Sequence

import pandas as pd

from wardrop.basics.run import Step
from wardrop.case import Flows, Problem
from wardrop.formats.case_folder import case_texts
from wardrop.formats.csv_output import csv_text
from wardrop.formats.output import json_text
from wardrop.formats.saved_tables import Types
from wardrop.saved.claims import claims_archive
from wardrop.skimming.zones import declared_zones

HISTORY, TYPES, CLAIMS = "history.csv", "types.json", "claims.npz"
ZONES = "declared.json"  # the zones of a TNTP header or a demand matrix, for which a case folder has no place
_QUICKEST = 1  # of zlib's levels; the default takes several times as long, for a tenth less


def as_solved(problem: Problem, flows: Flows, history: Sequence[Step], types: Mapping[str, Types]) -> bytes:
    """Unpacked, it is a case folder. Its files have no dates, so that the same result gives the same bytes."""
    files: dict[str, str | bytes] = {**case_texts(problem._texts(), problem._settings, problem._frames())}
    files[TYPES] = json_text(types)
    if zones := declared_zones(problem):
        files[ZONES] = json_text(zones)
    if history:
        files[HISTORY] = csv_text(pd.DataFrame(history, columns=Step._fields))
    if claims := claims_archive(flows):
        files[CLAIMS] = claims
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16  # its permissions once it is unpacked
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, _QUICKEST)
    return stream.getvalue()
