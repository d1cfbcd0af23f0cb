import numpy as np
import pandas as pd
import pytest

import wardrop

from support import write

LINKS = "from,to,free flow time (min),capacity\n1,2,1,100\n2,1,1,100\n"


def flows(folder, **changes):
    return wardrop.solve(write(folder, links_csv=LINKS), **changes).links.flow.tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",1,2\n1,0,5.5\n2,7,0\n",
        "origin,2,1\n2,0,7\n1,5.5,0\n",
        "0,1,2\n1,0,5.5\n2,7,0\n",
        '"1","2"\n"1",0,5.5\n"2",7,0\n',
        "Trips, morning\n\no/d,1.0,2.0\n1,,5.5\n2,7,\n",
        "Trips;;\nvon/nach;1;2\n1;0;5,5\n2;7;0\n",
        "destination,1,2\norigin,,\n1,0,5.5\n2,7,0\n",
        "origin,1,2\ndestination,,\n1,0,7\n2,5.5,0\n",
        "init_node,term_node,demand\n1,2,5.5\n2,1,7\n",
        "D,O,Ton\n2,1,5.5\n1,2,7\n",
    ],
)
def test_an_asymmetric_matrix_is_not_transposed(tmp_path, text):
    assert flows(write(tmp_path, od_csv=text)) == [5.5, 7]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5\n7,0\n", "nothing says which zones"),
        ("to work from home,1,2\n1,0,5\n2,7,0\n", "may say that the rows are destinations"),
        (",1,2\n1,0,5\n2,7\n", "line 3: 1 value stands under 2 zones"),
        (",1,2\n1,0,5\n2,-7,0\n", "line 3: trips is '-7'"),
        ("origin,destination,trips\n1\t2\t5\n", "line 2"),
        ("origin\tdestination\ttrips\n1\t2\t1,500\n", "decimals or thousands"),
        ('origin,destination,trips,note\n1,2,5,"open\n2,1,7,\n', "line 2: a quotation mark"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, words):
    with pytest.raises(wardrop.InputError, match=words):
        flows(write(tmp_path, od_csv=text))


@pytest.mark.parametrize(
    "corner",
    [
        "to\\from",
        "D\\O",
        "destination/origin",
        "Dest - Orig",
        "ToZone/FromZone",
        "d_zone_id/o_zone_id",
        "nach/von",
        "destination",
        "origins in columns",
        "origin → destination ↓",
        "columns: from / rows: to",
        "DO",
    ],
)
def test_a_corner_that_says_that_the_rows_are_destinations(tmp_path, corner):
    assert flows(write(tmp_path, od_csv=f"{corner},1,2\n1,0,7\n2,5.5,0\n")) == [5.5, 7]


@pytest.mark.parametrize(
    "corner",
    ["from\\to", "OD", "origin → destination", "destination →", "to (columns) from (rows)", "trips to work", "zone"],
)
def test_a_corner_that_leaves_the_origins_in_the_rows(tmp_path, corner, caplog):
    assert flows(write(tmp_path, od_csv=f"{corner},1,2\n1,0,5.5\n2,7,0\n")) == [5.5, 7]
    assert "corner" not in caplog.text


def omx(path, matrices, **lookups):
    with pytest.importorskip("h5py").File(path, "w") as file:
        for group, arrays in (("data", matrices), ("lookup", lookups)):
            file.create_group(group).update(arrays)
    return path


def test_omx_follows_its_lookup(tmp_path, caplog):
    trips = np.array([[0, 5], [7, 0]])
    assert flows(tmp_path, demand=omx(tmp_path / "a.omx", {"am": trips}, taz=[2, 1])) == [7, 5]
    file = omx(tmp_path / "b.omx", {"am": trips, "pm": 2 * trips})
    assert flows(tmp_path, demand=f"{file}:pm") == [10, 14]
    assert "no lookup" in caplog.text
    with pytest.raises(wardrop.InputError, match=r"b\.omx:MATRIX, with one of: am, pm"):
        flows(tmp_path, demand=file)


def test_omx_refusals(tmp_path):
    h5py = pytest.importorskip("h5py")
    with pytest.raises(wardrop.InputError, match="from 2 to 1 are -1"):
        flows(tmp_path, demand=omx(tmp_path / "a.omx", {"am": [[0, 5], [-1, 0]]}))
    with h5py.File(tmp_path / "huge.omx", "w") as file:
        file.create_dataset("data/am", (10**6, 10**6), float, chunks=True)
    with pytest.raises(wardrop.InputError, match="over the limit"):
        flows(tmp_path, demand=tmp_path / "huge.omx")
    with pytest.raises(wardrop.InputError, match="no arrays"):
        flows(tmp_path, demand=omx(tmp_path / "b.omx", {"am": h5py.ExternalLink("a.omx", "data/am")}))
    with pytest.raises(wardrop.InputError, match="no whole OMX"):
        flows(write(tmp_path, c_omx="text"), demand=tmp_path / "c.omx")


@pytest.mark.parametrize(("mark", "kind"), [(np.nan, "f8"), (-1, "i4"), (99999, "f8"), (9999.9, "f4")])
def test_a_missing_value_of_omx_is_no_trips(tmp_path, caplog, mark, kind):
    path = omx(tmp_path / "a.omx", {"am": np.array([[0, 5], [mark, 0]], dtype=kind)}, taz=[1, 2])
    with pytest.importorskip("h5py").File(path, "a") as file:
        file["data/am"].attrs["NA"] = mark
    assert flows(tmp_path, demand=path) == [5, 0]
    assert "a missing value counts as no trips, in 1 cell" in caplog.text


def test_the_corner_of_a_frame(tmp_path):
    frame = pd.DataFrame([[0, 7], [5.5, 0]], pd.Index([1, 2], name="D-O"), [1, 2])
    assert flows(tmp_path, demand=frame) == [5.5, 7]
