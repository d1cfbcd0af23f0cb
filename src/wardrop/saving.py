"""The files that a saved solution will have, known before it is solved."""

from collections.abc import Iterable
from pathlib import Path

from wardrop.case import Problem
from wardrop.formats.result_folder import AS_SOLVED, REPORT, SOLUTION, check_results
from wardrop.problem.static.instance import StaticInstance
from wardrop.registry import FAMILIES
from wardrop.report.exports import has_map
from wardrop.report.geodata import GEOPACKAGE, check_geopackage
from wardrop.skimming.skims import SKIM_FILES, check_skims


def check_solution_folder(
    folder: Path, problem: Problem, is_edited: bool, paths: bool = True, skims: bool = False, geopackage: bool = False,
    further: Iterable[str] = (),
) -> None:  # fmt: skip
    """Refuse, before solving, a folder that cannot take the files that a solution of this problem may have."""
    instance = problem._instance
    names = ["links.csv", "od.csv", REPORT, AS_SOLVED, *further, *FAMILIES[instance.family].result_files(instance)]
    if isinstance(instance, StaticInstance) and not paths:
        names.remove("paths.csv")
    if has_map(problem):
        names.append("links.geojson")
    if skims:
        check_skims(problem)
        names += SKIM_FILES
    if geopackage:
        check_geopackage(problem)
        names.append(GEOPACKAGE)
    if is_edited:
        names += ["constraints.csv", "variables.csv"]
    check_results(folder, SOLUTION, names, problem._inputs)
