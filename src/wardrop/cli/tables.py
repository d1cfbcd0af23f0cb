"""Tables and paragraphs on standard output."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from wardrop.report.cells import aligned


def paragraph_text(text: str) -> str:
    """Wrapped between words on a terminal, and one plain line elsewhere."""
    if not sys.stdout.isatty():
        return text
    return textwrap.fill(text, shutil.get_terminal_size().columns, subsequent_indent="  ", break_on_hyphens=False)


def table_text(rows: Sequence[Sequence[str]], *, has_header: bool = False) -> str:
    """Fitted to the terminal by Rich. In a pipe or a file each row stays one plain line, however long."""
    if not (rows and sys.stdout.isatty()):
        return aligned(rows)

    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, pad_edge=False, show_header=has_header)
    for column in zip(*rows, strict=True):
        longest_word = max((len(word) for cell in column for word in cell.split()), default=0)
        table.add_column(column[0] if has_header else "", min_width=longest_word)  # so that no number is cut short
    if not has_header:
        table.columns[0].style, table.columns[0].no_wrap = "bold", True
    for row in rows[1:] if has_header else rows:
        table.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False)
    with console.capture() as capture:
        console.print(table, crop=False)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())
