"""One link whose 1,000 trips cost 10 (1 + 0.15) = 11.5, under every way of naming its columns."""

import pytest

import wardrop

from support import write

TRIPS = "Origin 1\n2 : 1000;\n"
STANDARD = "1\t2\t1000\t3\t10\t0.15\t4\t18\t0\t1\t;"
TIME_FIRST = "1\t2\t1000\t10\t3\t0.15\t4\t18\t0\t1\t;"
LANES = "~ init_node term_node capacity length free_flow_time b power speed lanes\n1 2 500 3 10 0.15 4 18 2"


def load(folder, network, trips=TRIPS, **changes):
    return wardrop.load(write(folder, a_net_tntp=f"<FIRST THRU NODE> 1\n{network}\n", a_trips_tntp=trips), **changes)


def cost(problem):
    return wardrop.solve(problem).links.cost.item()


@pytest.mark.parametrize(
    "network",
    [
        f"~Tail, Head, Capacity (veh/h), Length (km), Free-flow time (min), alpha, beta, speed (km/h), toll, type\n{STANDARD}",
        f"~ Tail Head Capacity Length Free-flow time B Power Speed Toll Type\n{STANDARD}",
        f"~ Init node Term node Capacity Free Flow Time (min, peak) Length B Power Speed limit Toll Link type ;\n{TIME_FIRST}",
        f"~\tfrom\tto\tcapacity\tftime\tlength\tB\tpower\tspeed\ttoll\ttype\n{TIME_FIRST}",
        f"~ A B cap fft dist B power speed toll type\n~ a remark on the links below\n{TIME_FIRST}",
        f"from to capacity fft length b power speed toll type\n{TIME_FIRST}",
        f"<ORIGINAL HEADER>~ from to capacity fft length b power speed toll type\n{TIME_FIRST}",
        f"~ the capacity is hourly and the length is in km as the city gave it\n{STANDARD}",
        "~ from,to,fft,capacity,b,power\n1,2,10,1000,0.15,4",
        f"~ units as usual: capacity, length, toll, speed\n{STANDARD}",
        "~ from to fft capacity\n1 2 10 1000",
        f"<ORIGINAL HEADER>~\tfrom\tto\tcapacity (per lane)\tlength\tfftt\n{LANES}",
        LANES.replace("capacity", "capacity (veh/h/ln)"),
        f"<ORIGINAL HEADER>~\tfrom\tto\ttotal capacity\tlength\tfftt\n{LANES.replace('500', '1000')}",
        f'<SCENARIO> "Build"\n{STANDARD}',
    ],
)
def test_a_header_is_understood_in_silence(tmp_path, caplog, network):
    assert cost(load(tmp_path, network)) == pytest.approx(11.5)
    assert not caplog.text


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (f"~ from to capacity length zeit b power speed toll type\n{STANDARD}", "'zeit' as free_flow_time"),
        (f"~ von nach kap weg zeit f g tempo maut art\n{STANDARD}", "line 2: these names are not known"),
        (f"{STANDARD.rstrip(';')}7", "'column_11' is not read"),
        ("~ from to capacity length fft b power speed toll type\n1 2 1000 3 10 0.15 4", "absent: speed, toll, type"),
        (f"<PEAK FACTOR> 2\n{STANDARD}", "line 2: <PEAK FACTOR> is not read"),
        (f"<TOL FACTOR> 2\n{STANDARD}", "Did you mean <TOLL FACTOR>"),
        (f"~ from to capacity (per lane) length fft b power speed toll type\n{STANDARD}", "no column of lanes"),
    ],
)
def test_what_is_not_understood_is_named(tmp_path, caplog, network, words):
    assert cost(load(tmp_path, network)) == pytest.approx(11.5)
    assert words in caplog.text


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (f"~ from to capacity zeit length b power speed toll type\n{TIME_FIRST}", "--column zeit=free_flow_time"),
        (
            f"~ from to capacity road length fft b power speed toll type\n{STANDARD}",
            "names 11 columns .* has 10 values",
        ),
        (f"~ from to capacity length fft b power speed toll type\n7\t{STANDARD}", "names 10 columns .* has 11 values"),
        (f"~ from to cap fft length b power as we got them in the mail last year\n{TIME_FIRST}", "names 16 columns"),
        (f"<FIRST THRU NODE> 2\n{STANDARD}", "another value on line 1"),
        (TRIPS, r"a_net\.tntp holds trips"),
    ],
)
def test_what_could_be_shifted_is_refused(tmp_path, network, words):
    with pytest.raises(wardrop.InputError, match=words):
        load(tmp_path, network)


def test_links_given_as_trips(tmp_path):
    with pytest.raises(wardrop.InputError, match=r"a_trips\.tntp holds links"):
        load(tmp_path, STANDARD, f"<NUMBER OF LINKS> 1\n{STANDARD}")


def test_the_user_says_what_a_name_means(tmp_path):
    network = f"~ from to capacity zeit length b power speed toll type\n{TIME_FIRST}"
    assert cost(load(tmp_path, network, columns={"zeit": "free_flow_time"})) == pytest.approx(11.5)
    per_lane = LANES.replace("capacity", "capacity per lane")
    assert load(tmp_path, per_lane, columns={"lanes": None}).links.capacity.item() == 500


def test_a_short_header_does_not_drop_the_toll(tmp_path):
    network = "<TOLL FACTOR> 2\n~ from to capacity length fft b power\n1 2 1000 3 10 0.15 4 18 5 1"
    assert cost(load(tmp_path, network)) == pytest.approx(21.5)


def test_the_tags_of_a_trips_file(tmp_path, caplog):
    trips = "<TOTAL OD FLOW> 2000\n<DEMAND MULTIPLIER> 0.5\n<DISTANCE FACTOR> 2\nOrigin 1\n2 : 2000;\n"
    assert cost(load(tmp_path, STANDARD, trips)) == pytest.approx(17.5)
    assert cost(wardrop.load(tmp_path, demand=tmp_path / "a_trips.tntp")) == pytest.approx(17.5)
    assert not caplog.text
    wardrop.load("braess", demand=write(tmp_path, b_tntp="<DISTANCE FACTOR> 2\nOrigin 1\n2 : 1;\n") / "b.tntp")
    assert "<DISTANCE FACTOR> is not read" in caplog.text
