import json
import logging
import os
import signal

import pandas as pd
import pytest

import wardrop
from wardrop.formats import output

from support import write

LINKS = "from_node,to_node,free_flow_time,capacity\n1,2,3,10\n2,3,{},10\n"


def case(folder, time="4", demand="1,3,5\n"):
    files = {"links_csv": LINKS.format(time), "demand_csv": "origin,destination,trips\n" + demand}
    return write(folder / "case", case_toml="format = 1\n", **files)


def test_cases_lists_the_bundled_ones(cli):
    result = cli("cases")
    assert result.status == 0
    assert {"nine-node", "braess", "three-routes", "eight-links"} <= set(result.out.split())


def test_the_summary_and_the_files(cli, tmp_path):
    result = cli("solve", "nine-node", "--out", tmp_path)
    assert result.status == 0
    assert all(words in result.out for words in ("optimal", "gradient-projection reached gap", "Ipopt"))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["status"]) == (1, "optimal")
    assert summary["total_cost"] == pytest.approx(2455.87, abs=0.005)
    assert summary["solver"]["iterations"] > 0
    exactly = dict.fromkeys(("flow", "cost", "time", "volume_capacity_ratio"), float)
    assert pd.read_csv(tmp_path / "links.csv", converters=exactly).equals(wardrop.solve("nine-node").links)
    assert pd.read_csv(tmp_path / "paths.csv").flow.sum() == pytest.approx(
        pd.read_csv(tmp_path / "od.csv").demand.sum()
    )


@pytest.mark.parametrize(
    ("time", "words"), [("-4", "cannot be negative"), ("", "is missing"), ("slow", "Write a number")]
)
def test_a_bad_value_gets_file_and_line(cli, tmp_path, time, words):
    result = cli("solve", case(tmp_path, time))
    assert (result.status, result.out) == (2, "")
    assert "links.csv, line 3: free_flow_time" in result.err
    assert words in result.err


@pytest.mark.parametrize(
    "arguments",
    [
        ["nine-nodes"],
        *(
            ["braess", *flags.split()]
            for flags in ("--gap 0", "--method best", "--formulation arc", "--option a=1", "--demand-scale nan")
        ),
    ],
)
def test_bad_arguments(cli, arguments):
    result = cli("solve", *arguments)
    assert result.status == 2
    assert result.err.startswith("Error: ")


def test_trips_without_a_route_are_named(cli, tmp_path):
    result = cli("solve", case(tmp_path, demand="1,3,5\n3,1,2\n"))
    assert result.status == 3
    assert "2 trips have no route: 3 → 1" in result.err


def test_intrazonal_trips_are_reported_and_not_assigned(cli, tmp_path):
    summary = json.loads(cli("solve", case(tmp_path, demand="1,3,5\n2,2,7\n"), "--json").out)
    assert (summary["assigned_trips"], summary["intrazonal_trips"]) == (5, 7)


def test_a_time_limit_returns_flows_with_their_true_gap(cli):
    result = cli("solve", "braess", "--time-limit", "1e-9", "--json")
    summary = json.loads(result.out)
    assert (result.status, summary["status"], summary["stopped"]) == (1, "not_converged", "time limit")
    assert summary["relative_gap"] == pytest.approx(1 - 110 / 136)  # all six trips on the shortcut


@pytest.mark.parametrize("warm_start", ["auto", "none"])
def test_ctrl_c_returns_the_best_flows_so_far(caplog, warm_start):
    class Interrupt(logging.Handler):
        def emit(self, record):
            if "iteration 1:" in record.getMessage():
                signal.raise_signal(signal.SIGINT)

    caplog.set_level(logging.INFO, "wardrop")
    logging.getLogger("wardrop").addHandler(handler := Interrupt())
    try:
        solution = wardrop.solve("nine-node", warm_start=warm_start)
    finally:
        logging.getLogger("wardrop").removeHandler(handler)
    assert (solution.status, solution.details["stopped"]) == ("not_converged", "interrupted")
    assert solution.relative_gap == pytest.approx(solution.history.relative_gap.min())


def test_a_failed_run_leaves_earlier_results_whole(cli, tmp_path, monkeypatch):
    out = tmp_path / "out"
    cli("solve", "braess", "--out", out)
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    assert cli("solve", case(tmp_path, "-1"), "--out", out).status == 2
    replace, calls = os.replace, iter(range(100))

    def failing(source, target):
        if next(calls) == len(before) + 1:
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(output.os, "replace", failing)
    assert cli("solve", "nine-node", "--out", out).status == 2
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before


def test_results_never_overwrite_a_case(cli, tmp_path):
    folder = case(tmp_path)
    assert cli("solve", folder, "--out", folder).status == 2
    assert (folder / "links.csv").read_text() == LINKS.format(4)
