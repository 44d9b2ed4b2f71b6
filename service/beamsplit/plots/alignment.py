"""Where the strongest path may be, from powers alone."""

import io

from beamsplit.plots.canvas import drawing
from beamsplit.plots.marks import MARK_COLOUR
from beamsplit.requests.aligning.reply import Alignment

_FAINTEST = 1e-6


def plot_probability(found: Alignment, format: str = "png") -> bytes:
    output, planar = io.BytesIO(), found.elevations_deg is not None
    with drawing(output, format, (7.6, 3.8)) as figure:
        axes = figure.add_subplot(yscale="log", ylim=(_FAINTEST, 2), ylabel="Probability of the strongest path")
        axes.set(title=f"Confidence {found.confidence:.2f}", xlabel=f"{'Azimuth' if planar else 'Angle'} (deg)")
        axes.plot(found.probability_angles_deg, found.probability.clip(min=_FAINTEST), color="#1f5fbf", linewidth=1.2)
        for path, angle_deg in enumerate(found.azimuths_deg if planar else found.angles_deg):
            axes.axvline(angle_deg, color=MARK_COLOUR, linewidth=1, linestyle="--", zorder=1)
            axes.annotate(str(path), (angle_deg, 1), xytext=(4, -4), textcoords="offset points")
        axes.grid(alpha=0.3)
    return output.getvalue()
