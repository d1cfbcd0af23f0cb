import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import wardrop
from wardrop import collection

from support import public, write

FILES = {"t_net.tntp": "1 2 10 5 1 0 1 0 0 1 ;\n", "t_trips.tntp": "Origin 1\n2 : 4;\n"}


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Serves a folder on loopback in place of the collection, and gives the paths that were asked for."""
    servers, asked, faults = [], [], []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        def do_GET(self):
            fault = faults.pop(0) if faults else None
            if fault is None:
                super().do_GET()
            elif fault == "cut":
                self.send_response(200)
                self.send_header("Content-Length", "100")
                self.end_headers()
                self.wfile.write(b"1 2")
            else:
                self.send_error(fault)

    def start(folder, *first_answers):
        faults.extend(first_answers)
        servers.append(server := HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("WARDROP_TNTP_URL", f"http://127.0.0.1:{server.server_port}")
        return server, asked

    monkeypatch.setenv("WARDROP_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(collection, "_PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def town(tmp_path, monkeypatch):
    blobs = {name: collection.blob_id(text.encode()) for name, text in FILES.items()}
    monkeypatch.setattr(
        collection, "networks", lambda: {"Town": {"files": blobs, "distance_factor": 0.2, "optimum": 8}}
    )
    (tmp_path / "Town").mkdir()
    for name, text in FILES.items():
        (tmp_path / "Town" / name).write_bytes(text.encode())
    return tmp_path


def test_it_is_fetched_once_and_credited(serve, town, cli):
    _, asked = serve(town)
    assert wardrop.solve("tntp:town").objective == 8
    assert wardrop.solve("tntp:Town", distance_factor=0).objective == 4
    assert all(
        words in cli("solve", "tntp:Town").out for words in ("Core Team", "optimum of the case as it stands is 8")
    )
    assert asked == [f"/Town/{name}" for name in FILES]


def test_a_wrong_file_is_not_kept(serve, town):
    serve(town)
    write(town / "Town", t_trips_tntp="Origin 1\n2 : 5;\n")
    with pytest.raises(wardrop.InputError, match="does not have the hash"):
        wardrop.load("tntp:Town")
    assert [file.name for file in (town / "cache/tntp/Town").iterdir()] == ["t_net.tntp"]


def test_offline_it_says_where_to_put_the_files(serve, town, cli):
    server, _ = serve(town)
    server.shutdown()
    server.server_close()
    result, place = cli("solve", "tntp:Town"), town / "cache" / "tntp" / "Town"
    assert result.status == 2
    assert f"t_net.tntp, t_trips.tntp from there into {place}" in result.err
    for file in (town / "Town").iterdir():
        file.rename(place / file.name)
    assert cli("solve", "tntp:Town").status == 0


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(wardrop.InputError, match="Did you mean 'Anaheim'"):
        wardrop.load("tntp:Annaheim")


def test_the_hashes_and_factors_of_a_real_network(serve, caplog):
    serve(public("tntp"))
    assert wardrop.load("tntp:Chicago-Sketch").settings["distance_factor"] == 0.04
    assert "cost factors" not in caplog.text
    wardrop.load(public("tntp/Chicago-Sketch"))
    assert "--toll-factor 0.02 --distance-factor 0.04" in caplog.text


def test_a_passing_fault_is_tried_again(serve, town):
    serve(town, 503, "cut")
    assert wardrop.solve("tntp:Town").objective == 8


@pytest.mark.parametrize(("faults", "tries"), [([404], 1), ([503] * 9, 3)])
def test_a_lasting_fault_is_given_up(serve, town, faults, tries):
    _, asked = serve(town, *faults)
    with pytest.raises(wardrop.InputError, match="could not be fetched"):
        wardrop.load("tntp:Town")
    assert len(asked) == tries


def under_the_notes_of(name, links, tmp_path, monkeypatch):
    """Puts small files into the cache in place of a network's own."""
    files = {**FILES, "t_net.tntp": links}
    entry = {**collection.networks()[name], "files": {f: collection.blob_id(t.encode()) for f, t in files.items()}}
    monkeypatch.setattr(collection, "networks", lambda: {name: entry})
    monkeypatch.setenv("WARDROP_CACHE", str(tmp_path))
    (folder := tmp_path / "tntp" / name).mkdir(parents=True)
    for file, text in files.items():
        (folder / file).write_bytes(text.encode())
    return f"tntp:{name}"


def test_the_tolls_of_philadelphia_are_charged_once(tmp_path, monkeypatch, caplog):
    case = under_the_notes_of("Philadelphia", "1 2 10 5 3.3 0 1 0 60 1 ;\n", tmp_path, monkeypatch)
    assert wardrop.solve(case).links.cost.tolist() == [3.3]
    assert "toll" not in caplog.text
    wardrop.load(case, toll_factor=0.055)
    assert "charges again" in caplog.text


def test_austin_keeps_the_first_of_a_repeated_link(tmp_path, monkeypatch):
    links = "1 2 10 5 3 0 1 0 0 1 ;\n1 2 10 5 1 0 1 0 0 1 ;\n2 1 10 5 3 0 1 0 0 1 ;\n"
    solution = wardrop.solve(under_the_notes_of("Austin", links, tmp_path, monkeypatch))
    assert (solution.links.link.tolist(), solution.objective) == ([1, 3], 12)
    assert "We take the first" in solution.problem.description
