"""The gain of each kind of weights against frequency."""

import io

import numpy as np

from beamsplit.plots.canvas import drawing
from beamsplit.requests.beamforming.reply import Beams, compared

# A steered beam's nulls are far deeper than this, and would flatten the other curves.
_SPAN_DB = 40


def plot_gains(beams: Beams, format: str = "png") -> bytes:
    """With several users, it shows user 0's gains and the sum rates."""
    output, order, several = io.BytesIO(), np.argsort(beams.frequencies_hz), len(beams.A) > 1
    title = "Gain of user 0 behind its chain, and the rate of all users" if several else "Gain against frequency"
    with drawing(output, format, (7.6, 4.8)) as figure:
        axes = figure.add_subplot(title=title, xlabel="Frequency (GHz)", ylabel="Gain (dB)")
        kinds = compared(beams)
        colours = [*["#b3261e", "#c88400", "#1f5fbf"][: len(kinds) - 1], "#1c2330"]
        for (name, gains_db, rate), colour in zip(kinds, colours, strict=True):
            curve, label = np.atleast_2d(gains_db)[0, order], f"{name}: {rate:.2f} bit/s/Hz"
            marker = "o" if len(order) == 1 else ""
            axes.plot(beams.frequencies_hz[order] / 1e9, curve, color=colour, linewidth=1.2, marker=marker, label=label)
        peak_db = np.atleast_2d(beams.digital_gain_db)[0].max()
        axes.set_ylim(max(axes.get_ylim()[0], peak_db - _SPAN_DB), peak_db + 2)
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return output.getvalue()
