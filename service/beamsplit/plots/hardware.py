"""The antennas', the chains' and the passband's responses."""

import io

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from beamsplit.formats.tree import Fields
from beamsplit.plots.canvas import drawing
from beamsplit.requests.replies.calibration import Calibration

HEIGHT = 4.2
_PARTS = {"antenna_gains": "Antenna", "chain_gains": "RF chain", "passband": "Passband"}
# A member this far under the median is marked as dead, and does not set the scale.
_DEAD_GAIN = 0.1
# In dB, degrees or ps, so that rounding is not drawn as a fault.
_LEAST_SPAN = 0.5


def has_responses(fields: Fields) -> bool:
    return any(name in fields for name in _PARTS)


def plot_calibration(calibration: Calibration, format: str = "png") -> bytes:
    output, fields = io.BytesIO(), calibration.fields()
    with drawing(output, format, (10.8, HEIGHT + 0.6)) as figure:
        draw_responses(figure.subfigures(squeeze=False)[0, 0], fields, fields["calibration_frequencies_hz"])
    return output.getvalue()


def draw_responses(figure: SubFigure, fields: Fields, frequencies_hz: np.ndarray) -> None:
    """A column for each part: its gain, its phase, and its delay if any part has one."""
    parts = [name for name in _PARTS if name in fields]
    delayed = any(np.any(fields.get(f"{part}_delays_s", 0)) for part in ("antenna", "chain"))
    for name, panels in zip(parts, figure.subplots(2 + delayed, len(parts), squeeze=False).T, strict=True):
        gains, by_member = fields[name], name != "passband"
        across = np.arange(len(gains)) if by_member else frequencies_hz / 1e9
        dead = np.abs(gains) <= _DEAD_GAIN * np.median(np.abs(gains))
        curves = {"Gain (dB)": 20 * np.log10(np.abs(gains[~dead])), "Phase (deg)": np.angle(gains[~dead], deg=True)}
        if delayed and by_member:
            curves["Delay (ps)"] = fields[name.replace("gains", "delays_s")][~dead] * 1e12
        for axes, (label, values) in zip(panels, curves.items(), strict=False):
            axes.plot(across[~dead], values, ".", markersize=6 if len(gains) <= 64 else 3)
            axes.plot(
                across[dead], np.full(dead.sum(), 0.05), "x", color="#b3261e", transform=axes.get_xaxis_transform()
            )
            axes.set_ylabel(label)
            if len(values) and np.ptp(values) < _LEAST_SPAN:
                axes.set_ylim(values.mean() - _LEAST_SPAN, values.mean() + _LEAST_SPAN)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=by_member))
            axes.grid(alpha=0.3)
        panels[0].set_title(f"{_PARTS[name]} response")
        panels[len(curves) - 1].set_xlabel(_PARTS[name] if by_member else "Frequency (GHz)")
        for axes in panels[len(curves) :]:
            axes.set_axis_off()
