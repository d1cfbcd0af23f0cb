"""Excel, Parquet and compressed tables, the files beside a case, and files of kinds that we cannot read."""

import bz2
import gzip
import lzma
import pickle
import re
import sqlite3
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop import InputError
from wardrop.formats import packed

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")

LINKS = pd.DataFrame({"from_node": [1, 2], "to_node": [2, 1], "free_flow_time": [1, 1 / 3], "capacity": [1000, 500]})
DEMAND = pd.DataFrame({"origin": [1], "destination": [2], "trips": [1000]})
MATRIX = pd.DataFrame([[0, 1000], [0, 0]], [1, 2], [1, 2])
SAME = wardrop.Problem(LINKS, DEMAND)._hash()


def write(frame, file):
    writer = {".xlsx": frame.to_excel, ".parquet": frame.to_parquet}.get(file.suffix, frame.to_csv)
    writer(file, index=False)
    return file


def book(file, **sheets):
    workbook = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in [list(rows), *rows.astype(object).to_numpy().tolist()] if isinstance(rows, pd.DataFrame) else rows:
            sheet.append(row)
    workbook.save(file)
    return file


def rewrite(file, old, new):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, re.sub(old, new, content))


@pytest.mark.parametrize("is_case_folder", [False, True])
@pytest.mark.parametrize(
    ("links", "demand"), [("xlsx", "csv"), ("parquet", "xlsx"), ("csv.gz", "parquet"), ("csv.zip", "csv.xz")]
)
def test_kinds_of_file_beside_one_another(tmp_path, links, demand, is_case_folder):
    files = {write(LINKS, tmp_path / f"links.{links}"), write(DEMAND, tmp_path / f"demand.{demand}")}
    if is_case_folder:
        (tmp_path / "case.toml").write_text("format = 1")
    problem = wardrop.load(tmp_path)
    assert problem._hash() == SAME
    assert not problem._warnings
    assert files <= problem._inputs


def test_a_workbook_solves(tmp_path):
    write(DEMAND, tmp_path / "od.csv")
    solution = wardrop.solve(write(LINKS, tmp_path / "links.xlsx"))
    assert solution.objective == pytest.approx(1030)


def test_a_workbook_of_sheets(tmp_path):
    nodes, modes = [["node", "x", "y"], [1, 0, 0], [2, 1, 1]], [["mode", "share"], ["car", 1]]
    titled = [["My network"], [], *([None, *row] for row in [list(LINKS), *LINKS.to_numpy().tolist()])]
    file = book(
        tmp_path / "town.xlsx", Notes=[["by me"]], Links=titled, OD=DEMAND, nodes=nodes, modes=modes, tolls=[[1]]
    )
    for case in (file, tmp_path, f"{file}:links"):
        problem = wardrop.load(case)
        assert problem.links.equals(wardrop.Problem(LINKS, DEMAND).links)
        assert set(problem._tables) == {"links", "demand", "nodes", "modes"}
        assert [text.partition(" is not read")[0] for text in problem._warnings] == [f"{file}:tolls"]
        assert problem._inputs == {file}


def test_sheets_are_told_by_their_columns_or_named(tmp_path):
    assert wardrop.load(book(tmp_path / "a.xlsx", one=DEMAND, two=LINKS))._hash() == SAME
    periods = book(tmp_path / "b.xlsx", AM=DEMAND.assign(trips=5), PM=DEMAND)
    assert wardrop.load(LINKS, demand=f"{periods}:PM")._hash() == SAME
    for name in (periods, f"{periods}:night"):
        with pytest.raises(InputError, match=r"b\.xlsx:SHEET, with one of: AM, PM"):
            wardrop.load(LINKS, demand=name)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("many", "capacity is 'many'"), ("=2*500", "cell D4 is a formula"), ("#REF!", "cell D4 holds the error #REF!")],
)
def test_a_bad_cell_is_named_by_sheet_and_row(tmp_path, cell, message):
    file = book(tmp_path / "a.xlsx", links=[list(LINKS), [2, 1, 1, 5], [], [1, 2, 1, cell]], demand=DEMAND)
    with pytest.raises(InputError, match=f"a.xlsx:links, row 4: {message}"):
        wardrop.load(file)


@pytest.mark.parametrize("saved", [1000, 0])
def test_a_formula_gives_its_saved_value_unless_that_is_a_placeholder(tmp_path, saved):
    file = book(tmp_path / "a.xlsx", links=LINKS.assign(capacity=["=2*500", 500]), demand=DEMAND)
    rewrite(file, rb"</f><v ?/>|</f><v></v>", b"</f><v>%d</v>" % saved)
    if saved:
        assert wardrop.load(file)._hash() == SAME
    else:
        with pytest.raises(InputError, match="never saved"):
            wardrop.load(file)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T.rename_axis("destination")])
def test_a_matrix_in_parquet(tmp_path, matrix):
    matrix.rename(columns=str).to_parquet(tmp_path / "m.parquet")
    assert wardrop.load(LINKS, demand=tmp_path / "m.parquet")._hash() == SAME


@pytest.mark.parametrize("matrix", [MATRIX, DEMAND.pivot(index="origin", columns="destination", values="trips")])
def test_a_matrix_in_a_sheet(tmp_path, matrix):
    matrix.to_excel(tmp_path / "m.xlsx", startrow=2, startcol=1)
    assert wardrop.load(LINKS, demand=tmp_path / "m.xlsx")._hash() == SAME


def test_a_zip_archive_of_tables(tmp_path):
    with zipfile.ZipFile(file := tmp_path / "town.zip", "w") as archive:
        archive.writestr("town/links.csv", LINKS.to_csv(index=False))
        archive.writestr("town/demand.csv", DEMAND.to_csv(index=False))
    assert wardrop.load(file)._hash() == SAME
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("town/case.toml", "format = 1\ndemand_scale = 2")
    with pytest.raises(InputError, match="Unpack it"):
        wardrop.load(file)


def zipped(*names):
    def make(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name in names:
                archive.writestr(name, "x")

    return make


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel 97-2003"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "password"),
        ("a.xlsx", b"from,to", "no Excel workbook"),
        ("a.xlsx", zipped("xl/workbook.xml"), "damaged"),
        ("a.csv", zipped("xl/workbook.xml", "other"), "an Excel workbook"),
        ("a.ods", zipped("mimetype", "content.xml"), "OpenDocument"),
        ("a.zip", zipped("a.doc", "b.doc"), "zip archive of a.doc, b.doc"),
        ("a.db", lambda file: sqlite3.connect(file).execute("create table t (a)").connection.close(), "SQLite"),
        ("a.pkl", pickle.dumps([1]), "pickle"),
        ("a.pdf", b"%PDF-1.7", "PDF"),
        ("a.h5", b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("a.npy", lambda file: np.save(file, np.eye(2)), "NumPy"),
        ("a.parquet", b"PAR1 and no more", "Parquet file cannot be read"),
        ("a.csv.gz", gzip.compress(b"origin,destination")[:-6], "cannot be unpacked"),
    ],
    ids=lambda value: "content" if isinstance(value, bytes) else None,  # a packed file holds the time of its making
)
def test_a_file_is_named_for_what_it_is(tmp_path, name, content, kind):
    file = tmp_path / name
    file.write_bytes(content) if isinstance(content, bytes) else content(file)
    for case, demand in ((file, DEMAND), (LINKS, file)):
        with pytest.raises(InputError, match=kind):
            wardrop.load(case, demand=demand)


@pytest.mark.parametrize("is_case_folder", [False, True])
@pytest.mark.parametrize(("old", "other"), [("links", "demand"), ("demand", "links")])
def test_an_old_workbook_in_a_folder_is_named(tmp_path, old, other, is_case_folder):
    (tmp_path / f"{old}.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    write({"links": LINKS, "demand": DEMAND}[other], tmp_path / f"{other}.csv")
    if is_case_folder:
        (tmp_path / "case.toml").write_text("format = 1")
    with pytest.raises(InputError, match=f"{old}.xls: this is an Excel 97-2003"):
        wardrop.load(tmp_path)


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.bz2", "csv.xz", "csv.zip", "xlsx", "parquet"])
@pytest.mark.parametrize(("rows", "note"), [(3000, "x" * 9), (20, "x" * 9000)], ids=["long", "wide"])
def test_the_size_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, suffix, rows, note):
    file = write(DEMAND.loc[[0] * rows].assign(note=note), tmp_path / f"demand.{suffix}")
    monkeypatch.setattr(packed, "MAX_FILE_BYTES", 55_000)
    assert file.stat().st_size < 55_000
    with pytest.raises(InputError, match="unpacked, it is over the limit"):
        wardrop.load(LINKS, demand=file)


def test_a_compressed_tntp_network_finds_its_trips(tmp_path):
    network = (
        b"<END OF METADATA>\n~ init_node term_node capacity length free_flow_time b power ;\n1 2 1000 1 1 0.15 4 ;"
    )
    (tmp_path / "a_net.tntp.gz").write_bytes(gzip.compress(network))
    (tmp_path / "a_trips.tntp.gz").write_bytes(gzip.compress(b"Origin 1\n2 : 1000;\n"))
    assert wardrop.load(tmp_path / "a_net.tntp.gz").demand.to_numpy().tolist() == [[1, 2, 1000]]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_tntp_trips(tmp_path, compress):
    (file := tmp_path / "trips").write_bytes(compress(b"Origin 1\n2 : 1000;\n"))
    assert wardrop.load(LINKS, demand=file)._hash() == SAME


@pytest.mark.parametrize(
    ("module", "suffix", "extra"), [("openpyxl", "xlsx", "excel"), ("pyarrow", "parquet", "parquet")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, module, suffix, extra):
    file = write(DEMAND, tmp_path / f"demand.{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "wardrop\[{extra}\]"'):
        wardrop.load(LINKS, demand=file)


def test_a_plain_case_imports_none_of_these_libraries():
    libraries = {"openpyxl", "pyogrio", "geopandas", "shapely", "pyproj", "networkx"}
    code = f"import sys, wardrop; wardrop.load('nine-node'); print({libraries} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(("net", "trips"), [("{}_net", "{}_trips"), ("links_{}", "demand_{}")])
def test_trips_belong_to_the_network_of_their_name(tmp_path, net, trips):
    for name, count in (("a", 1000), ("b", 7)):
        write(LINKS, tmp_path / f"{net.format(name)}.csv")
        write(DEMAND.assign(trips=count), tmp_path / f"{trips.format(name)}.csv")
    problem = wardrop.load(tmp_path / f"{net.format('a')}.csv")
    assert problem._hash() == SAME
    assert not problem._warnings
    (tmp_path / f"{trips.format('a')}.csv").unlink()
    with pytest.raises(InputError, match="no trips are beside it"):
        wardrop.load(tmp_path / f"{net.format('a')}.csv")


@pytest.mark.parametrize("is_case_folder", [False, True])
def test_files_that_may_change_the_answer_are_named(tmp_path, is_case_folder):
    write(LINKS, tmp_path / "links.csv")
    write(DEMAND, tmp_path / "demand.csv")
    telling = {
        "demand_pm.csv": "",
        "demand.xlsx": "",
        "trucks.csv": "origin,destination,trips",
        "tolls.csv": "",
        "turns.ods": "",
        "roadworks.csv": "link,capacity",
    }
    harmless = {
        "notes.txt": "",
        "README.md": "",
        "link_flows.csv": "link,flow",
        "run1.csv": "from_node,to_node,flow,cost",
        "counts.xlsx": "",
        "~$demand.xlsx": "",
    }
    for name, text in (telling | harmless | ({"case.toml": "format = 1"} if is_case_folder else {})).items():
        (tmp_path / name).write_text(text)
    problem = wardrop.load(tmp_path)
    assert {text.partition(" is not read")[0] for text in problem._warnings} == {str(tmp_path / n) for n in telling}
    assert problem._hash() == SAME


def test_a_case_is_not_saved_beside_a_table_that_would_join_it(tmp_path):
    book(tmp_path / "turns.xlsx", turns=[["from_link", "to_link"]])
    with pytest.raises(InputError, match=r"turns\.xlsx"):
        wardrop.Problem(LINKS, DEMAND).save(tmp_path)
