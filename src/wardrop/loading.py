"""From whatever names a case to a problem."""

from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import pandas as pd

import wardrop.data
from wardrop import collection
from wardrop.basics.errors import InputError
from wardrop.basics.names import suggestion
from wardrop.basics.run import without_collecting
from wardrop.case import Problem
from wardrop.formats import case_folder
from wardrop.formats import detection as formats
from wardrop.formats.gmns import folder as gmns
from wardrop.formats.inputs import recording
from wardrop.formats.kinds import split_part
from wardrop.formats.objects import is_network
from wardrop.formats.tables import read_tables
from wardrop.problem.headers import mapping_columns
from wardrop.problem.keywords import CaseKeywords, refuse_unknown_keywords, showing_keywords
from wardrop.problem.reading import reading
from wardrop.problem.settings import with_model_spelt_out

Case: TypeAlias = Problem | str | PathLike[str] | pd.DataFrame  # or a networkx graph


def bundled() -> dict[str, Path]:
    return {file.parent.name: file for file in sorted(Path(wardrop.data.__file__).parent.glob("*/case.toml"))}


def cases() -> pd.DataFrame:
    """List the cases that come with wardrop.

    Returns:
        A table with each case's `name`, which every verb takes, its `description` and its `source`.
    """
    rows = [{**case_folder.read_header(file), "name": name} for name, file in bundled().items()]
    return pd.DataFrame(rows, columns=["name", "description", "source"])


@showing_keywords
def load(case: Case, **changes: Unpack[CaseKeywords]) -> Problem:
    """Read a case, and check it.

    The keywords replace the case's own settings and tables, and every other verb takes them too. A keyword of None is
    left as the case has it. A table is a DataFrame or the path of a file.

    Args:
        case: The name of a bundled case, `tntp:NAME` for a public network, a folder, a network file, a `case.toml` or a
            `Problem`. It may also be the links themselves, as a DataFrame or a networkx graph, with `demand`.

    Keyword Args:
        demand_scale: Multiplies all trips.
        toll_factor: The cost of one unit of a link's `toll`. It is 0 by default.
        distance_factor: The cost of one unit of a link's `length`. It is 0 by default.
        system_optimum: Whether to minimise the total cost, in place of finding the user equilibrium.
        capacity_limit: The largest V/C that is allowed, on the links whose cost rises with flow.
        elasticity: Makes the demand elastic. An O-D pair's trips fall with its cost u, by the factor exp(elasticity ×
            (1 − u ÷ free-flow cost)).
        drop_unroutable: Whether to leave out the trips that have no route, in place of refusing the case.
        vdf: The volume-delay function of the links that name none: "bpr" (the default), "conical", "akcelik",
            "davidson", a function `f(link, x)` of your own, or its file as "FILE.py[:NAME]".
        logit: The dispersion θ of a stochastic user equilibrium, in which routes are chosen in proportion to exp(−θ ×
            cost).
        routes: The routes of the logit model: "all" (the default), or Dial's "efficient" ones.
        model: "static" (the default), "dynamic-equilibrium" ("due"), "optimal-control", "dynamic-system-optimum"
            ("dso") or "dynamic-user-optimum" ("duo"). "ue" and "so" are the static model with `system_optimum` off and
            on.
        route_choice: In the dynamic equilibrium, whether drivers go by "experienced" (the default) or "instantaneous"
            travel times.
        step: The length of a dynamic model's time step.
        horizon: The length of the period that a dynamic model covers, which is a whole number of steps.
        time_unit: The unit of a dynamic case's times: "second", "minute" (the default) or "hour".
        destinations: In a dynamic model, the zones whose incoming trips are kept. By default, all.
        profile: How hourly trips enter over time: "constant" (the default) or "two-peaks".
        duration: For how long hourly trips enter.
        collocation: The number of Radau points per step in optimal control, from 1 (backward Euler) to 5.
        wait_at_origin: In the dynamic system optimum, whether trips may wait before they set out.
        crs: The coordinate system of the nodes, such as "EPSG:3735".
        links: The table of links, with `from_node`, `to_node`, `free_flow_time` and `capacity`, and perhaps `link`, the
            BPR parameters `b` and `power`, `length`, `toll` and `limit`.
        demand: The trips, as a table with `origin`, `destination` and `trips`, or as an O-D matrix.
        nodes: A table with `node`, and perhaps `x`, `y`, `zone` and `through`.
        modes: A table with `mode`, and perhaps `pce`, `time_factor`, `toll_factor`, `distance_factor` and `share`.
        link_modes: A table with `link` and `mode`, for the bans, tolls and costs of one mode on one link.
        turns: A table with `from_link` and `to_link`, for turn penalties and bans.
        weights: A table with `mode`, `other_mode` and `weight`: what a vehicle of the other mode adds to the flow that
            this mode feels.
        signals: A table of signal timings, with `node` or `link`, `cycle`, `green_start`, `green_end` and `offset`.
        vdf_points: A table of volume-delay functions that are given by points.
        vdf_formulas: A table of volume-delay functions that are given by formulas.
        columns: What other headers stand for, as in `{"ftime": "free_flow_time"}`.
        dialect: The tool whose conventions the folder follows, if it is not the one that is recognised.
        name: The case's name in results and reports.
        description: What the case is.
        source: Where its data come from.

    Returns:
        The checked problem.

    Raises:
        InputError: If a file, table or keyword is wrong.
    """
    refuse_unknown_keywords(load, CaseKeywords(**changes))
    given = with_model_spelt_out({key: value for key, value in changes.items() if value is not None})
    with without_collecting(), recording() as inputs, reading(), mapping_columns(given.pop("columns", None)):
        problem = _read(case, given)
    return problem._read_from(inputs) if inputs else problem


def _read(case: Case, changes: dict[str, Any]) -> Problem:
    if isinstance(case, Problem):
        if "dialect" in changes:
            raise InputError("A dialect is for reading a folder, and this problem has been read. Give it to load.")
        return case.replace(**read_tables(changes))
    if is_network(case):
        if "demand" not in changes:
            raise InputError(f"The case is a {type(case).__name__} of links, and has no trips. Give them with demand=.")
        found = gmns.read_frame(case, changes) if isinstance(case, pd.DataFrame) else None
        parts = _with_changes(found or {"links": case}, changes)
    elif isinstance(getattr(case, "problem", None), Problem):
        raise InputError("A result was given in place of the case. Give the case that it solved, as in result.problem.")
    elif not isinstance(case, str | PathLike):
        raise InputError(
            f"The case is a {type(case).__name__}. Give a bundled name, a path or a Problem, or links as a DataFrame or "
            "a networkx graph."
        )
    elif isinstance(case, str) and case.startswith(collection.PREFIX):
        parts = collection.read_case(case, changes) | changes
    else:
        parts = _with_changes(formats.read_case(file := _locate(case), changes), changes)
        collection.hint(file, parts)
    if "dialect" in parts:
        raise InputError("This case is no table of links from another tool, so it has no dialect. Leave that out.")
    return Problem(**parts)


def _with_changes(parts: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A reader that gives trips has used those of the changes, and names any others that it has used under `taken`."""
    taken = {*parts.pop("taken", ()), *(() if parts.get("demand") is None else ("demand",))}
    return parts | {key: value for key, value in changes.items() if key not in taken}


def _locate(case: str | PathLike[str]) -> Path:
    """The file that stands for the case. A folder that holds a case wins over a bundled case of the same name."""
    path, names = Path(case), bundled()
    try:
        if split_part(path)[0].is_file():
            return path
        found = formats.case_files(path) if path.is_dir() else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if found and len(found) > 1:
        raise InputError(f"{path} holds several networks: {', '.join(file.name for file in found)}. Name one of them.")
    if found or case in names:
        return found[0] if found else names[str(case)]
    if found is not None:
        raise InputError(
            f"{path} holds no case.toml, and no network such as City_net.tntp or link.csv. Check the path."
        )
    hint = suggestion(case, [*names, *(collection.PREFIX + name for name in collection.networks())])
    remedy = hint or " `wardrop cases` lists the bundled ones."
    raise InputError(f"There is no file, folder or bundled case '{case}'.{remedy}")
