"""What holds for every file, whatever its format."""

import json
import os
import shutil

import numpy as np
import pandas as pd
import pytest

import wardrop
from wardrop.loading import bundled

from support import ODD_IDS, odd_problem, random_problem, two_modes, write

LINKS = "from_node,to_node,free_flow_time,capacity\n{0},B,1.5,10\n{0},B,2.25,20\n"
DRESSES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: text.encode("gb18030" if "北" in text else "cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "headers": lambda text: (
        text.split("\n")[0].upper().replace("_", " ").replace(",", " , ") + text[text.index("\n") :]
    ).encode(),
    "title": lambda text: ("The city, in spring\n\n" + text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "extra column": lambda text: text.replace("\n", ",note\n").encode(),
}


@pytest.mark.parametrize("name", ["Köln Süd", "北京西站"])
@pytest.mark.parametrize("dress", DRESSES)
def test_a_file_in_any_dress_is_the_clean_one(tmp_path, dress, name):
    files = {"links_csv": LINKS.format(name), "demand_csv": f"origin,destination,trips\n{name},B,30.5\n"}
    clean = wardrop.load(write(tmp_path, **files, flows_csv="link,flow\n1,20.25\n2,10.25\n"))
    gap = wardrop.verify(clean, tmp_path / "flows.csv", reference=False).relative_gap
    for file in tmp_path.iterdir():
        file.write_bytes(DRESSES[dress](file.read_text("utf-8")))
    assert wardrop.load(tmp_path)._hash() == clean._hash()
    assert wardrop.verify(clean, tmp_path / "flows.csv", reference=False).relative_gap == gap


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Conceição", "cp1252"), ("Århus", "cp1252"), ("中山路", "gb18030"), ("名古屋", "cp932"), ("Воронеж", "cp1251")],
)
def test_a_code_page_is_guessed_with_a_warning(tmp_path, caplog, name, code_page):
    (tmp_path / "links.csv").write_bytes(LINKS.format(name).encode(code_page))
    (tmp_path / "demand.csv").write_text(f"origin,destination,trips\n{name},B,30\n", "utf-8")
    assert set(wardrop.load(tmp_path).links["from_node"]) == {name}
    assert f"links.csv is not UTF-8, and was read as {code_page}" in caplog.text


@pytest.mark.parametrize("case", [*range(12), *bundled(), "odd"])
def test_writing_a_case_and_reading_it_back_changes_nothing(tmp_path, case):
    if isinstance(case, int):
        problem = random_problem(case, name="x", demand_scale=1 / 3, **two_modes(case, case % 2) if case % 3 else {})
    else:
        problem = odd_problem() if case == "odd" else wardrop.load(case)
    problem.save(tmp_path)
    again = wardrop.load(tmp_path)
    assert (again._hash(), again.name, again.source) == (problem._hash(), problem.name, problem.source)
    assert again.links.equals(problem.links)


def test_ids_stay_text_in_the_results(tmp_path):
    wardrop.solve(odd_problem()).save(tmp_path)
    for file in tmp_path.glob("*.csv"):
        cells = pd.read_csv(file, dtype=str, keep_default_na=False).stack()
        assert not cells.str.match("[=@]|-cmd").any()
    features = json.loads((tmp_path / "links.geojson").read_text("utf-8"))["features"]
    assert [feature["properties"]["link"] for feature in features] == ODD_IDS[1:]
    assert wardrop.verify(odd_problem(), tmp_path, tolerance=1e-12).passed


def test_a_case_file_runs_no_code(tmp_path):
    wardrop.load("braess").save(tmp_path / "case")
    code = f"__import__('pathlib').Path('{(tmp_path / 'ran').as_posix()}').touch()"
    for key in ("demand_scale", "edit", "links"):
        write(tmp_path / "case", case_toml=f'format = 1\n{key} = "{code}"\n')
        with pytest.raises(wardrop.InputError, match=r"case\.toml, line 2"):
            wardrop.solve(tmp_path / "case")
    assert not (tmp_path / "ran").exists()


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    wardrop.load("braess").save(tmp_path)
    os.truncate(tmp_path / "demand.csv", 2**30 + 1)
    with pytest.raises(wardrop.InputError, match="over the limit of 1 GiB"):
        wardrop.load(tmp_path)
    (tmp_path / "demand.csv").unlink()


WHOLE = {
    "tntp": {
        "a_net_tntp": "<FIRST THRU NODE> 3\n<NUMBER OF LINKS> 2\n~ a b c\n"
        "1\t3\t9\t1\t2\t.1\t4\t0\t0\t1;\n3\t2\t9\t1\t2\t.1\t4\t0\t0\t1;\n",
        "a_trips_tntp": "<TOTAL OD FLOW> 5\nOrigin 1\n1 : 0; 2 : 5;\n",
        "a_node_tntp": "Node X Y\n1 0 0\n2 1 1\n3 2 0\n",
    },
    "gmns": {
        "link_csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,allowed_uses\n"
        "a,1,2,1,1,60,1,90,all\nb,2,3,0,1,60,2,90,auto\nc,2,4,1,1,60,1,90,\n",
        "node_csv": "node_id,zone_id,node_type,x_coord,y_coord\n1,1,centroid,0,0\n2,,,1,0\n3,5,,2,0\n4,5,,1,1\n",
        "movement_csv": "node_id,ib_link_id,ob_link_id,penalty\n2,a,b,3\n2,a,c,\n",
        "config_csv": "long_length,speed,crs\nkm,kph,4326\n",
        "use_group_csv": 'use_group,uses\nauto,"car, bus"\n',
        "use_definition_csv": "use,pce\ncar,1\n",
        "demand_csv": ",1,5\n1,0,4\n5,0,0\n",
    },
}
SCRAPS = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"-",
    b"\0",
    b"\xff",
    b"nan",
    b"inf",
    b"1e999",
    b"0",
    b"x",
    b":",
    b"\t",
    b"<",
    b" ",
    b"9" * 30,
]


@pytest.mark.parametrize("case", [*WHOLE, "two-mode", "two-peaks", "signal-grid"])
@pytest.mark.thorough
def test_a_damaged_file_never_gives_a_traceback(tmp_path, case):
    write(tmp_path, **WHOLE[case]) if case in WHOLE else shutil.copytree(
        bundled()[case].parent, tmp_path, dirs_exist_ok=True
    )
    wardrop.load(tmp_path)
    rng, files, refused = np.random.default_rng(0), sorted(tmp_path.iterdir()), 0
    for _ in range(count := 80):
        whole = (file := files[rng.integers(len(files))]).read_bytes()
        at, cut = rng.integers(len(whole)), rng.choice([0, 1, 1, 2, 9, 999])
        file.write_bytes(whole[:at] + SCRAPS[rng.integers(len(SCRAPS))] + whole[at + cut :])
        try:
            wardrop.load(tmp_path)._instance.check_routes()
            is_sound = True
        except (wardrop.InputError, wardrop.InfeasibleError):
            is_sound, refused = False, refused + 1
        assert is_sound != wardrop.check(tmp_path).kind.isin(["error", "infeasible"]).any()
        file.write_bytes(whole)
    assert 0 < refused < count
