"""HTML for `report.html` and for notebooks. It refers to no other file, and all text is escaped."""

import base64
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

import pandas as pd

from wardrop.basics.checks import known_name
from wardrop.report.cells import cells
from wardrop.report.words import Rows

if TYPE_CHECKING:
    from jinja2 import Template

    from wardrop.report.canvas import Sheet

TONES = {"optimal": "good", "local_optimum": "fair", "approximate": "fair", "not_converged": "bad"}
_MAPS = ("load", "vc", "delay", "error")

Plots = Mapping[str, Callable[[], "Sheet"]]


def document(title: str, *parts: str) -> str:
    """A whole page. The `parts` are HTML from the other functions here, and so are not escaped again."""
    has_map = any('<section class="explorer">' in part for part in parts)
    return render("document", title=title, parts=parts, scripts=_scripts() if has_map else [])


def heading(text: str) -> str:
    return render("heading", text=text)


def banner(title: str, sentence: str, tone: str) -> str:
    return render("banner", title=title, sentence=sentence, tone=tone)


def facts(rows: Rows) -> str:
    return render("facts", rows=rows)


def grid(title: str, table: pd.DataFrame) -> str:
    """Nothing, if the table is empty."""
    if not len(table):
        return ""
    header, *rows = cells(table)
    alignments = ["right" if dtype.kind in "fi" else "left" for dtype in table.dtypes]
    return render("grid", title=title, header=header, rows=rows, alignments=alignments)


def warnings(texts: Iterable[str]) -> str:
    """Nothing, if there are none."""
    return grid("Warnings about the input", pd.DataFrame({"warning": list(texts)}))


def figures(plots: Plots) -> str:
    """All but the maps, in whose place a report has the interactive one."""
    parts = []
    for kind, plot in plots.items():
        if kind in _MAPS:
            continue
        figure = plot()
        svg = base64.b64encode(figure._repr_svg_().encode()).decode()
        parts.append(render("figure", title=figure.get_suptitle(), caption=figure.get_label(), svg_in_base64=svg))
    return "".join(parts)


def chosen_plot(plots: Plots, kind: str | None) -> "Sheet":
    """By default the first."""
    return plots[next(iter(plots)) if kind is None else known_name("plot of this result named", kind, plots)]()


def render(macro: str, **values: object) -> str:
    """One macro of `parts.html`. As plain text, since Jinja's own strings escape whatever is added to them."""
    return str(getattr(_template().module, macro)(**values))


def _scripts() -> list[str]:
    """What the interactive maps need, once for a page: BokehJS from the installed package, and our own script."""
    from bokeh.resources import Resources

    bokeh = Resources(mode="inline", components=["bokeh", "bokeh-widgets", "bokeh-tables"], log_level="warn")
    return [*bokeh.js_raw, files("wardrop.report").joinpath("explorer.js").read_text("utf-8")]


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
