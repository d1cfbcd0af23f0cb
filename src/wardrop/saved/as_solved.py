"""The folder inside a result that lets it be opened again: its case, its history, its tables' types and its claims."""

from collections.abc import Mapping, Sequence

import pandas as pd

from wardrop.basics.run import Step
from wardrop.case import Flows, Problem
from wardrop.formats.case_folder import case_texts
from wardrop.formats.csv_output import csv_text
from wardrop.formats.output import Content, json_text
from wardrop.formats.result_folder import AS_SOLVED
from wardrop.formats.saved_tables import Types
from wardrop.saved.claims import packed_claims

HISTORY, TYPES, CLAIMS = (f"{AS_SOLVED}/{name}" for name in ("history.csv", "types.json", "claims.npz"))
HISTORY_TYPES = dict(zip(Step._fields, ("str", "int64", "float64", "float64", "float64"), strict=True))


def as_solved(
    problem: Problem, flows: Flows, history: Sequence[Step], types: Mapping[str, Types]
) -> dict[str, Content]:
    case = case_texts(problem._texts(), problem._settings, problem._frames())
    files: dict[str, Content] = {f"{AS_SOLVED}/{name}": text for name, text in case.items()}
    files[TYPES] = json_text(types)
    if history:
        files[HISTORY] = csv_text(pd.DataFrame(history, columns=Step._fields))
    if claims := packed_claims(flows):
        files[CLAIMS] = claims
    return files


def as_solved_names(problem: Problem) -> list[str]:
    """Those that a solution of this problem may have."""
    return [
        f"{AS_SOLVED}/case.toml",
        *(f"{AS_SOLVED}/{table}.csv" for table in problem._tables),
        HISTORY,
        TYPES,
        CLAIMS,
    ]
