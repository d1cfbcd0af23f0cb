"""HTML for `report.html` and for notebooks. It holds no script and refers to no other file, and all text is escaped."""

import base64
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.report.words import Rows, cells

TONES = {"optimal": "good", "local_optimum": "fair", "approximate": "fair", "not_converged": "bad"}
_COLOURS = {"good": "#1a7f37", "fair": "#b26a00", "bad": "#cf222e"}
_CELL = "padding:.2em .9em .2em 0;vertical-align:top;text-align:"
_STYLE = """
body {font: 15px/1.45 system-ui, sans-serif; color: #1f2328; background: #fff; max-width: 76em; margin: 2em auto; padding: 0 1em}
h1 {font-size: 1.1em; color: #59636e; font-weight: 500}
h2 {margin-top: 2em; border-bottom: 1px solid #d1d9e0}
table {border-collapse: collapse; font-variant-numeric: tabular-nums}
thead {border-bottom: 1px solid #d1d9e0}
figure {margin: 2em 0; max-width: 64em}
figcaption {color: #59636e}
img {max-width: 100%}
"""

Plots = Mapping[str, Callable[[], Any]]


def document(title: str, *parts: str) -> str:
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
    body = "\n".join((f"<h1>{escape(title)}</h1>", *parts))
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n'
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def banner(title: str, sentence: str, tone: str) -> str:
    strong = f'<strong style="font-size:1.5em;color:{_COLOURS[tone]}">{escape(title)}</strong>'
    return f'<p style="border-left:5px solid {_COLOURS[tone]};padding-left:.8em">{strong}<br>{escape(sentence)}</p>'


def facts(rows: Rows) -> str:
    lines = (
        f'<tr><th style="{_CELL}left;white-space:nowrap">{escape(a)}</th><td style="{_CELL}left">{escape(b)}</td></tr>'
        for a, b in rows
    )
    return f'<table style="margin:1em 0">{"".join(lines)}</table>'


def grid(title: str, table: pd.DataFrame) -> str:
    """Nothing, if the table is empty."""
    if not len(table):
        return ""
    sides = ["right" if dtype.kind in "fi" else "left" for dtype in table.dtypes]

    def line(tag: str, row: list[str], style: str = "") -> str:
        return (
            "<tr>"
            + "".join(
                f'<{tag} style="{_CELL}{side}{style}">{escape(text)}</{tag}>'
                for side, text in zip(sides, row, strict=True)
            )
            + "</tr>"
        )

    header, *rows = cells(table)
    body = f"<thead>{line('th', header)}</thead><tbody>{''.join(line('td', row, ';white-space:nowrap') for row in rows)}</tbody>"
    return f"<h3>{escape(title)}</h3>" * bool(title) + f'<div style="overflow-x:auto"><table>{body}</table></div>'


def figures(plots: Plots) -> str:
    parts = []
    for figure in (plot() for plot in plots.values()):
        source, caption = base64.b64encode(figure._repr_svg_().encode()).decode(), escape(figure.get_label())
        image = f'<img alt="{escape(figure.get_suptitle())}" src="data:image/svg+xml;base64,{source}">'
        parts.append(f"<figure>{image}<figcaption>{caption}</figcaption></figure>")
    return "\n".join(parts)


def chosen_plot(plots: Plots, kind: str | None) -> Any:
    """By default the first."""
    if kind is not None and kind not in plots:
        raise unknown("plot of this result named", kind, plots)
    return plots[kind or next(iter(plots))]()
