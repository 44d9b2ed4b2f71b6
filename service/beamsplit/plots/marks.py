"""How a path is marked on a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from beamsplit.arrays import RealArray

MARK_COLOUR = "#ff4d4d"
_MAX_LABELS = 12


def label_path(axes: Axes, number: int, x: float, y: float) -> None:
    """On the side that has room."""
    near_right, near_top = axes.transLimits.transform((x, y)) > 0.9
    axes.annotate(
        str(number),
        (x, y),
        xytext=(-14 if near_right else 6, -14 if near_top else 6),
        textcoords="offset points",
        color="white",
        path_effects=[withStroke(linewidth=2, foreground="black")],
    )


def mark_paths(axes: Axes, across: RealArray, up: RealArray) -> None:
    axes.scatter(across, up, s=130, facecolors="none", edgecolors=MARK_COLOUR, linewidths=1.2)
    for number in np.flatnonzero(np.isfinite(across + up))[:_MAX_LABELS]:
        label_path(axes, int(number), across[number], up[number])
