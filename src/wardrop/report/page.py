"""HTML for `report.html` and for notebooks. It holds no script and refers to no other file, and all text is escaped."""

import base64
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING

import pandas as pd

from wardrop.basics.checks import unknown
from wardrop.report.words import Rows, cells

if TYPE_CHECKING:
    from jinja2 import Template

    from wardrop.report.canvas import Sheet

TONES = {"optimal": "good", "local_optimum": "fair", "approximate": "fair", "not_converged": "bad"}

Plots = Mapping[str, Callable[[], "Sheet"]]


def document(title: str, *parts: str) -> str:
    """A whole page. The `parts` are HTML from the other functions here, and so are not escaped again."""
    return _render("document", title=title, parts=parts)


def heading(text: str) -> str:
    return _render("heading", text=text)


def banner(title: str, sentence: str, tone: str) -> str:
    return _render("banner", title=title, sentence=sentence, tone=tone)


def facts(rows: Rows) -> str:
    return _render("facts", rows=rows)


def grid(title: str, table: pd.DataFrame) -> str:
    """Nothing, if the table is empty."""
    if not len(table):
        return ""
    header, *rows = cells(table)
    alignments = ["right" if dtype.kind in "fi" else "left" for dtype in table.dtypes]
    return _render("grid", title=title, header=header, rows=rows, alignments=alignments)


def warnings(texts: Iterable[str]) -> str:
    """Nothing, if there are none."""
    return grid("Warnings about the input", pd.DataFrame({"warning": list(texts)}))


def figures(plots: Plots) -> str:
    parts = []
    for plot in plots.values():
        figure = plot()
        svg = base64.b64encode(figure._repr_svg_().encode()).decode()
        parts.append(_render("figure", title=figure.get_suptitle(), caption=figure.get_label(), svg_in_base64=svg))
    return "".join(parts)


def chosen_plot(plots: Plots, kind: str | None) -> "Sheet":
    """By default the first."""
    if kind is not None and kind not in plots:
        raise unknown("plot of this result named", kind, plots)
    return plots[kind or next(iter(plots))]()


def _render(macro: str, **values: object) -> str:
    """One macro of `parts.html`. As plain text, since Jinja's own strings escape whatever is added to them."""
    return str(getattr(_template().module, macro)(**values))


@cache
def _template() -> "Template":
    import jinja2  # here, so that a solve that writes no page does not wait for it

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("wardrop.report", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("parts.html")
