"""What a terminal shows, where a pipe gets plain lines."""

import logging
import re
import sys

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
