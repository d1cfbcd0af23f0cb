"""`--vdf published`, on a small junction in files that are named as those of an asymmetric network."""

import math

import pytest

import wardrop
from wardrop import collection

from support import write

# Links 1 and 2 have priority into node 4, and link 3 yields to them.
LINKS = "".join(
    f"{tail} {head} {capacity} 1 0.75 0.1 1.5 50 0 {kind} ;\n"
    for tail, head, capacity, kind in [(1, 4, 100, 1), (2, 4, 200, 1), (3, 4, 999, 0), (4, 5, 300, 1)]
)
TRIPS = "Origin 1\n5 : 700;\nOrigin 2\n5 : 350;\nOrigin 3\n5 : 1400;\n"
NOTE = {"Winnipeg": (7, 400), "Terrassa": (5, 4000), "Hessen": (21.5, 25000)}


def files(name="Winnipeg", links=LINKS):
    return {f"{name}-Asym_net.tntp": links, f"{name}-Asym_trips.tntp": TRIPS}


def copy_in(folder, name="Winnipeg", links=LINKS):
    return write(folder / name, **{file.replace(".", "_"): text for file, text in files(name, links).items()})


def times(hours, minor, capacities=(100, 200, 300)):
    first, second, last = (x / (hours * c) for x, c in zip((700, 350, 2450), capacities, strict=True))
    yielding = 0.75 + 5 * math.log(1 + math.exp(0.8 * (1400 / (hours * minor) + first + second - 1)))
    return pytest.approx([0.75 + 0.075 * first**1.5, 0.75 + 0.075 * second**1.5, yielding, 0.75 + 0.075 * last**1.5])


@pytest.mark.parametrize("name", NOTE)
def test_a_local_copy_takes_the_functions_of_the_note(name, tmp_path, caplog):
    solution = wardrop.solve(copy_in(tmp_path, name), vdf="published")
    assert solution.links.cost.tolist() == times(*NOTE[name])
    assert "hourly" not in caplog.text


def test_so_does_the_network_by_name(tmp_path, monkeypatch):
    blobs = {file: collection.blob_id(text.encode()) for file, text in files().items()}
    entry = {**collection.networks()["Winnipeg-Asymmetric"], "files": blobs}
    monkeypatch.setattr(collection, "networks", lambda: {"Winnipeg-Asymmetric": entry})
    monkeypatch.setenv("WARDROP_CACHE", str(tmp_path))
    (folder := tmp_path / "tntp" / "Winnipeg-Asymmetric").mkdir(parents=True)
    for file, text in files().items():
        (folder / file).write_bytes(text.encode())
    assert wardrop.solve("tntp:Winnipeg-Asymmetric", vdf="published").links.cost.tolist() == times(7, 400)


def test_without_them_it_is_bpr_with_a_warning(tmp_path, cli):
    case = copy_in(tmp_path, "Hessen")
    assert wardrop.solve(case).links.cost[0] == pytest.approx(0.75 + 0.075 * 7**1.5)
    assert all(words in cli("solve", case).err for words in ("21.5 hours", "hourly capacities", "--vdf published"))
    result = cli("solve", case, "--vdf", "published")
    assert result.status == 0
    assert "hourly" not in result.err


def test_the_warning_follows_the_function(tmp_path):
    def warns(problem):
        return any("hourly" in text for text in wardrop.solve(problem).details["warnings"])

    plain = wardrop.load(copy_in(tmp_path))
    published = plain.replace(vdf="published")
    assert warns(plain)
    assert warns(published.replace(vdf=None))
    assert not warns(published)
    assert not warns(published.replace(vdf=lambda link, x: 1 + x))


def test_it_is_saved_and_opened_again(tmp_path):
    wardrop.load(copy_in(tmp_path), vdf="published").save(tmp_path / "saved")
    assert wardrop.solve(tmp_path / "saved").links.cost.tolist() == times(7, 400)


def test_other_capacities_reach_the_links_that_yield(tmp_path):
    problem = wardrop.load(copy_in(tmp_path), vdf="published")
    wider = problem.links.assign(capacity=[150, 250, 1, 300])
    assert wardrop.solve(problem, links=wider).links.cost.tolist() == times(7, 400, (150, 250, 300))


def test_other_cases_and_other_types_are_refused(tmp_path):
    with pytest.raises(wardrop.InputError, match="published is for tntp:Winnipeg-Asymmetric"):
        wardrop.load(copy_in(tmp_path, "Town"), vdf="published")
    with pytest.raises(wardrop.InputError, match=r"line 3: .*type is 1 for a link with priority"):
        wardrop.load(copy_in(tmp_path, links=LINKS.replace("0 0 ;", "0 2 ;")), vdf="published")
