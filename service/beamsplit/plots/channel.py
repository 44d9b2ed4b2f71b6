"""The angle-by-subcarrier power map, with the detected paths' tracks."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.patheffects import withStroke

from beamsplit.arrays import ComplexArray, RealArray, power
from beamsplit.physics import to_angle
from beamsplit.plots.canvas import drawing
from beamsplit.requests.replies.results import Result

RANGE_DB = 50.0
_MAX_TRACKS = 8
_MAX_CELLS = 1024


def plot_channel(result: Result, format: str = "png") -> bytes:
    """The first user's estimate, and the truth beside it if the result holds it, on one scale in dB."""
    order = np.argsort(result.frequencies_hz)
    frequencies_hz = result.frequencies_hz[order]

    def first_user(H: ComplexArray) -> RealArray:
        H = (H[0] if H.ndim == 3 else H)[:, order].astype(complex)
        return power(to_angle(H) if result.domain == "antenna" else H)

    title = f"{result.algorithm}" + (", user 0" if result.H.ndim == 3 else "")
    if result.nmse_db is not None:
        title += f": NMSE {np.ravel(result.nmse_db)[0]:.1f} dB"
    elif result.predicted_nmse_db is not None:
        title += f": predicted NMSE {np.ravel(result.predicted_nmse_db)[0]:.1f} dB"
    maps = {title: first_user(result.H)} | ({} if result.H_true is None else {"Truth": first_user(result.H_true)})
    peak = max(values.max() for values in maps.values()) or 1.0

    output = io.BytesIO()
    with drawing(output, format, (2 + 4.4 * len(maps), 4.6)) as figure:
        panels = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
        for axes, (name, values) in zip(panels, maps.items(), strict=True):
            mesh = _draw_map(axes, 10 * np.log10(np.maximum(values / peak, 1e-30)), frequencies_hz)
            axes.set(title=name, xlabel="Frequency (GHz)")
        panels[0].set_ylabel("Angle bin")
        _draw_tracks(panels[0], result, frequencies_hz, len(maps[title]))
        figure.colorbar(mesh, ax=panels, label="Power (dB from the peak)")
    return output.getvalue()


def _draw_map(axes: Axes, decibels: RealArray, frequencies_hz: RealArray) -> QuadMesh:
    # Thinning by maxima keeps a beam that is one bin wide.
    rows, columns = (np.arange(0, size, -(-size // _MAX_CELLS)) for size in decibels.shape)
    thinned = np.maximum.reduceat(np.maximum.reduceat(decibels, rows, axis=0), columns, axis=1)
    across = frequencies_hz[columns] / 1e9
    if len(across) == 1:
        across, thinned = across * [0.999, 1.001], thinned.repeat(2, axis=1)
    return axes.pcolormesh(across, rows, thinned, vmin=-RANGE_DB, vmax=0, cmap="viridis", rasterized=True)


def _draw_tracks(axes: Axes, result: Result, frequencies_hz: RealArray, bins: int) -> None:
    directions = np.atleast_2d(result.directions)[0, :_MAX_TRACKS]
    for number, direction in enumerate(directions[np.isfinite(directions)]):
        spatial = (
            -result.steering_sign * direction * 2 * result.spacing_wavelengths * frequencies_hz / result.carrier_hz
        )
        track = (spatial + 1) * bins / 2 % bins - 0.5
        wraps = np.abs(np.diff(track, prepend=track[0])) > bins / 2
        column = number * len(track) // (2 * _MAX_TRACKS)  # Staggered, since paths can share a direction.
        axes.plot(frequencies_hz / 1e9, np.where(wraps, np.nan, track), color="#ff4d4d", ls=(0, (4, 6)), lw=1)
        axes.annotate(
            str(number),
            (frequencies_hz[column] / 1e9, track[column]),
            xytext=(4, 4 if track[column] < 0.9 * bins else -12),
            textcoords="offset points",
            color="white",
            path_effects=[withStroke(linewidth=2, foreground="black")],
        )
