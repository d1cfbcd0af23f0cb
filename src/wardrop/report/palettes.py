"""The colours of the maps, which the Matplotlib figures and the interactive map share."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LinearSegmentedColormap

from wardrop.basics.frozen import Floats

NO_VALUE = "#d4d4d4"
_RISING = colormaps["plasma_r"](np.linspace(0.1, 1, 32))
_SIGNED = ["#053061", "#2f7fc0", "#d4d4d4", "#e0603c", "#7a0019"]
_TOP_QUANTILE = 0.99  # where the colours of a large network end, so that a few outliers do not take them all


def palette(is_signed: bool) -> Colormap:
    return LinearSegmentedColormap.from_list("", _SIGNED if is_signed else _RISING).with_extremes(bad=NO_VALUE)


def sizes_of(values: Floats) -> Floats:
    """Without their signs, and zero where there is no finite value."""
    return np.nan_to_num(np.abs(values), posinf=0.0)


def top_of_scale(sizes: Floats, shows_all: bool) -> float:
    if not shows_all and (top := float(np.quantile(sizes, _TOP_QUANTILE))):
        return top
    return float(sizes.max()) or 1.0


def weights_of(widths: Floats) -> Floats:
    """From 0 for the thinnest line to 1 for the widest. By the root, so that minor roads can still be told apart."""
    sizes = sizes_of(widths)
    return np.sqrt(sizes / (sizes.max() or 1.0))
