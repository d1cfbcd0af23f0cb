import numpy as np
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
        "D,O,Ton\n2,1,5.5\n1,2,7\n",
    ],
)
def test_an_asymmetric_matrix_is_not_transposed(tmp_path, text):
    assert flows(write(tmp_path, od_csv=text)) == [5.5, 7]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5\n7,0\n", "nothing says which zones"),
        ("destination,1,2\n1,0,5\n2,7,0\n", "rows are destinations"),
        (",1,2\n1,0,5\n2,7\n", "line 3: 1 values stand under 2 zones"),
        (",1,2\n1,0,5\n2,-7,0\n", "line 3: trips is '-7'"),
        ("origin,destination,trips\n1\t2\t5\n", "line 2"),
        ("origin\tdestination\ttrips\n1\t2\t1,500\n", "decimals or thousands"),
        ('origin,destination,trips,note\n1,2,5,"open\n2,1,7,\n', "line 2: a quotation mark"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, text, words):
    with pytest.raises(wardrop.InputError, match=words):
        flows(write(tmp_path, od_csv=text))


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
    with pytest.raises(wardrop.InputError, match="from 2 to 1 are nan"):
        flows(tmp_path, demand=omx(tmp_path / "a.omx", {"am": [[0, 5], [np.nan, 0]]}))
    with h5py.File(tmp_path / "huge.omx", "w") as file:
        file.create_dataset("data/am", (10**6, 10**6), float, chunks=True)
    with pytest.raises(wardrop.InputError, match="over the limit"):
        flows(tmp_path, demand=tmp_path / "huge.omx")
    with pytest.raises(wardrop.InputError, match="0 arrays"):
        flows(tmp_path, demand=omx(tmp_path / "b.omx", {"am": h5py.ExternalLink("a.omx", "data/am")}))
    with pytest.raises(wardrop.InputError, match="no whole OMX"):
        flows(write(tmp_path, c_omx="text"), demand=tmp_path / "c.omx")
