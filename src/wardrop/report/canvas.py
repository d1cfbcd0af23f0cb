"""The figures that the plots are drawn on. They stay clear of pyplot, and so of the user's own figures and backend."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

TEXT: dict[str, Any] = {"parse_math": False}  # for text that holds a user's ids
_SVG: Any = {"svg.fonttype": "none", "figure.autolayout": False, "figure.constrained_layout.use": False}
RED = "#e5484d"  # of a signal
COLOURS = ("#222222", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#999933", "#888888")


class Sheet(Figure):
    """A figure that shows itself in a notebook. Its label is its caption."""

    def _repr_svg_(self) -> str:
        """Laid out here, since `savefig` would draw everything a second time to do so."""
        engine = self.get_layout_engine()
        with matplotlib.rc_context(_SVG), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser has the fonts
            if engine:
                engine.execute(self)
            self.set_layout_engine(None)
            try:
                self.savefig(text := io.StringIO(), format="svg", dpi=170, metadata={"Date": None, "Creator": None})
            finally:
                self.set_layout_engine(engine)
        return text.getvalue()


def sheet(
    title: str, caption: str, panels: int, columns: int, height: float, **sharing: bool
) -> tuple[Sheet, list[Axes]]:
    """`height` is that of one row of panels, in inches."""
    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = Sheet((9.5, 0.6 + height * rows), layout="constrained")
    figure.suptitle(title, x=0.005, ha="left", fontweight="bold", **TEXT)
    figure.set_label(caption)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)  # type: ignore[call-overload]
    for place, panel in enumerate(axes):
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_visible(place < panels)
    return figure, axes[:panels]


def colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def legend(figure: Sheet, panel: Axes) -> None:
    box = figure.legend(*panel.get_legend_handles_labels(), loc="outside right center", frameon=False)
    for text in box.get_texts():
        text.set(**TEXT)
