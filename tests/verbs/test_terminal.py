"""What a terminal shows, where a pipe gets plain lines."""

import logging
import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

from wardrop.basics.run import Run
from wardrop.cli.progress import reporting
from wardrop.cli.tables import table_text


def test_a_narrow_terminal_wraps_words_and_cuts_no_number(monkeypatch):
    rows = [["method", "objective", "note"], ["[bold]x", "4231335.28710744", "a long note " * 5]]
    assert len(table_text(rows, has_header=True).splitlines()) == 2
    monkeypatch.setenv("COLUMNS", "24")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    text = re.sub(r"\x1b\[\d*m", "", table_text(rows, has_header=True))
    assert len(text.splitlines()) > 2
    assert sorted(text.split()) == sorted(word for row in rows for cell in row for word in cell.split())


def test_progress_on_a_terminal_is_erased_and_warnings_stay(monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with reporting():
        logging.getLogger("wardrop").info("Busy", extra={"always": True})
        logging.getLogger("wardrop").warning("Mind [this]")
    out, err = capsys.readouterr()
    assert (out, "Busy" in err, "Warning: Mind [this]" in err) == ("", True, True)
    assert err.endswith("\x1b[2K")


_LONG_RUN = """
from wardrop.basics.run import Run, log_step
from wardrop.cli.progress import reporting

with reporting():
    log_step("Step 2 of 4", 1, 4, always=True)
    run = Run(target_gap=1e-8)
    for iteration, gap in enumerate([1.0, 1e-4]):
        run.record("msa", iteration, gap, 5.0)
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")
def test_a_terminal_gets_bars_and_a_pipe_plain_lines():
    command, (screen, terminal) = [sys.executable, "-c", _LONG_RUN], os.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "80", "PYTHONIOENCODING": "utf-8"}
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=environment), open(screen, "rb", buffering=0) as reader:
        os.close(terminal)
        with suppress(OSError):  # which is how Linux says that the other end is closed
            while piece := reader.read(4096):
                shown += piece
    *_, job, work = (line for line in re.split("[\r\n]", shown.decode()) if "━" in line)
    assert ("Step 2 of 4" in job, job.count("━")) == (True, 4)
    assert ("gap 1.00e-04" in work, work.count("━")) == (True, 8)
    piped = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert re.match(r"\[ +\d+ s\] Step 2 of 4\n", piped)


@pytest.mark.parametrize(
    ("target", "gap", "done"),
    [(1e-8, 1e-2, 0.25), (1e-8, 0.0, 1.0), (1e-8, 5.0, 0.0), (1e-8, float("nan"), None), (0.0, 1e-2, None)],
)
def test_the_way_to_the_gap_is_logarithmic(caplog, target, gap, done):
    run = Run(target_gap=target)
    with caplog.at_level(logging.INFO, "wardrop"):
        run.record("msa", 0, 1.0, 5.0)
        run.record("msa", 1, gap, 5.0)
    assert caplog.records[-1].done == pytest.approx(done)
