"""The two sides' tables joined, with each change and its verdict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wardrop.differences.bounds import ROUND_OFF
from wardrop.differences.matching import Matching
from wardrop.differences.sides import ALL_MODES, Side
from wardrop.problem.named import as_text

REAL, WITHIN_ERROR, NOT_UNIQUE, UNKNOWN = VERDICTS = "real", "within error", "not unique", "unknown"
KEPT, ADDED, REMOVED, CLOSED, OPENED = STATES = "kept", "added", "removed", "closed", "opened"
_OF_ALL_MODES = ("link", "from_node", "to_node", "volume", "volume_error")  # so also of those that a side lacks
_COUNTED = ("flow", "volume", "demand")  # these are 0 where a link or a pair is absent; a cost has no value there


def link_changes(base: Side, other: Side, matching: Matching) -> pd.DataFrame:
    numbered = [
        side.links.assign(number=numbers[pd.factorize(side.links["link"])[0]])
        for side, numbers in ((base, matching.base), (other, matching.other))
    ]
    within = [name for name in ("mode", "step") if name in base.links]
    left, right = _aligned(numbered[0], numbered[1], ["number", *within])
    for name in _OF_ALL_MODES:
        for table, own in zip((left, right), numbered, strict=True):
            if name in own and "mode" in own:
                table[name] = table["number"].map(own.drop_duplicates("number").set_index("number")[name])
                table["has_link"] = table["number"].isin(own["number"])
    keys = _keys(left, right, ["link", "from_node", "to_node", *within], numbered)
    if matching.by != "id":
        keys["other_link"] = _typed(right["link"], [other.links["link"]])
    was_open, is_open = (np.isfinite(table["cost"]) for table in (left, right))
    states = {ADDED: ~left["is_there"], REMOVED: ~right["is_there"], CLOSED: was_open & np.isinf(right["cost"])}
    keys["state"] = _first_that_holds({**states, OPENED: np.isinf(left["cost"]) & is_open}, KEPT)
    judged = ["flow", *(["volume"] if "mode" in within else []), *([] if base.is_dynamic else ["time"]), "cost"]
    plain = [] if base.is_dynamic else ["volume_capacity_ratio"]
    if "delay" in left or "delay" in right:
        plain.append("delay")
        for table in (left, right):
            table["delay"] = table.get("delay", pd.Series(0.0, table.index).where(table["is_there"]))
    changes = _changes(left, right, judged, plain)
    is_doubtful = matching.doubtful[left["number"].to_numpy()]
    for name in judged:
        changes.loc[is_doubtful, [f"{name}_error", f"{name}_verdict"]] = np.nan, UNKNOWN
    return pd.concat((keys, changes), axis=1)


def pair_changes(base: Side, other: Side) -> pd.DataFrame:
    names = [name for name in ("origin", "destination", "mode", "step") if name in base.od]
    left, right = _aligned(base.od, other.od, names)
    keys = _keys(left, right, names, [base.od, other.od])
    keys["state"] = _first_that_holds({ADDED: ~left["is_there"], REMOVED: ~right["is_there"]}, KEPT)
    return pd.concat((keys, _changes(left, right, ["cost", "demand"])), axis=1)


def total_changes(base: Side, other: Side) -> pd.DataFrame:
    """The totals of a mode that one side lacks are 0 there. A total that neither side has is left out."""
    left, right = _aligned(base.totals, other.totals, ["total", "mode"])
    keys = _keys(left, right, ["total", "mode"], [base.totals, other.totals])
    has_value = left["value"].notna() | right["value"].notna()
    for table in (left, right):
        table.loc[~table["is_there"], ["value", "value_error"]] = 0.0
    changes = _changes(left, right, ["value"]).rename(columns=lambda name: name.replace("value", "").strip("_"))
    totals = pd.concat((keys, changes), axis=1)[has_value].reset_index(drop=True)
    totals = totals[["total", "mode", "base", "other", "change", "error", "verdict"]]
    return totals.drop(columns="mode") if (totals["mode"] == ALL_MODES).all() else totals


def _aligned(base: pd.DataFrame, other: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables with the same rows, in the order in which each key first appears. Ids are compared as text."""
    codes = []
    for name in keys:
        (first, ids), (second, others) = pd.factorize(base[name]), pd.factorize(other[name])
        shared = pd.factorize(as_text(ids).append(as_text(others)))[0]
        codes.append(np.append(shared[first], shared[len(ids) + second]))
    if keys[0] == "total":
        codes.reverse()  # so that a mode's totals stay together
    rows, place = np.unique(np.ravel_multi_index(codes, [each.max() + 1 for each in codes]), return_inverse=True)
    left, right = (
        table.astype({name: object for name in ("link", "from_node", "to_node", *keys) if name in table})
        .set_axis(own)
        .reindex(range(len(rows)))
        .assign(is_there=np.isin(np.arange(len(rows)), own))
        for table, own in ((base, place[: len(base)]), (other, place[len(base) :]))
    )
    if "number" in keys:
        left["number"] = right["number"] = left["number"].where(left["is_there"], right["number"]).astype(int)
    return left, right


def _keys(left: pd.DataFrame, right: pd.DataFrame, names: list[str], sources: list[pd.DataFrame]) -> pd.DataFrame:
    """The base's ids, or the other's where the base has no such row."""
    either = {name: left[name].astype(object).where(left[name].notna(), right[name]) for name in names}
    return pd.DataFrame({name: _typed(either[name], [table[name] for table in sources]) for name in names})


def _typed(ids: pd.Series, sources: Sequence[pd.Series]) -> pd.Series:
    """Whole numbers if they were so on both sides, and otherwise text."""
    if all(source.dtype.kind in "iu" for source in sources):
        return ids.astype("Int64" if ids.hasnans else "int64")
    return ids.map(str, na_action="ignore")


def _changes(left: pd.DataFrame, right: pd.DataFrame, judged: list[str], plain: Sequence[str] = ()) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for name in (*judged, *plain):
        (before, first_error), (after, second_error) = _with_error(left, name), _with_error(right, name)
        change = (after - before).where(np.isfinite(before) & np.isfinite(after))
        columns |= {f"base_{name}": before, f"other_{name}": after, f"{name}_change": change}
        if name in judged:
            error, size = first_error + second_error, change.abs()
            is_round_off = size <= ROUND_OFF * (before.max() if name in _COUNTED else before.abs())
            cases = {
                NOT_UNIQUE: (np.isinf(first_error) | np.isinf(second_error)) & change.notna(),
                WITHIN_ERROR: (size <= error) | is_round_off,
                REAL: size > error,
            }
            columns[f"{name}_error"] = error.where(np.isfinite(error) & change.notna())
            columns[f"{name}_verdict"] = _first_that_holds(cases, UNKNOWN)
    return pd.DataFrame(columns)


def _with_error(table: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
    values, errors = (table.get(column, pd.Series(np.nan, table.index)) for column in (name, f"{name}_error"))
    if name not in _COUNTED:
        return values, errors
    is_there = table["has_link" if name == "volume" else "is_there"]
    return values.where(is_there, 0.0), errors.where(is_there, 0.0)


def _first_that_holds(cases: dict[str, pd.Series], otherwise: str) -> pd.Series:
    return pd.Series(np.select(list(cases.values()), list(cases), otherwise))
