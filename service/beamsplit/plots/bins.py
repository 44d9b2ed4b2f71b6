"""The power by angle bin and frequency, with the detected paths' tracks."""

import numpy as np
from matplotlib.axes import Axes

from beamsplit.arrays import RealArray
from beamsplit.errors import InputError
from beamsplit.formats.tree import Fields
from beamsplit.physics import Band, LinearArray, to_angle
from beamsplit.plots.marks import MARK_COLOUR, label_path
from beamsplit.requests.maps import bins

_TICKS_DEG = (-60, -45, -30, -15, 0, 15, 30, 45, 60)


def bin_fields(fields: Fields) -> Fields:
    """The bin maps of one user's result on a line, made from its H where it came without `include_maps`."""
    if "H" not in fields or fields["H"].ndim != 2 or "azimuths_deg" in fields:
        raise InputError("This result has no maps to draw, nor the H of a plain line.")
    order, sign = np.argsort(fields["frequencies_hz"]), -fields["steering_sign"]
    band = Band(fields["carrier_hz"], fields["frequencies_hz"][order], float(fields.get("beam_squint", True)))
    line = LinearArray(len(fields["H"]), fields["spacing_wavelengths"])
    made = bins.bin_axes(line.num_antennas, band)
    made["map_bin_angles_deg"] = bins.bin_angles_deg(line, sign)
    made["map_tracks"] = bins.tracks(line, band, sign * fields["directions"])
    for name, source in (("map_bins_db", "H"), ("map_true_bins_db", "H_true")):
        if source in fields:
            H = fields[source][:, order].astype(complex)
            H, scale = to_angle(H) if fields["domain"] == "antenna" else H, float(np.abs(H).max()) or 1.0
            made[name] = bins.in_db(bins.bin_power(H / scale), scale)
    return made


def draw_tracks(axes: Axes, fields: Fields) -> None:
    across, count = fields["map_frequencies_hz"] / 1e9, fields["map_bins"][-1] + 1
    for number, track in enumerate(fields.get("map_tracks", ())):
        if np.isfinite(track).all():
            wraps = np.abs(np.diff(track, prepend=track[0])) > count / 2
            column = number * len(track) // (2 * bins.MAX_TRACKS)  # Staggered, since paths can share a direction.
            axes.plot(across, np.where(wraps, np.nan, track), color=MARK_COLOUR, ls=(0, (4, 6)), lw=1)
            label_path(axes, number, across[column], track[column])


def label_degrees(axes: Axes, fields: Fields) -> None:
    angles: RealArray = fields.get("map_bin_angles_deg", np.zeros(0))
    order = np.argsort(angles)[: np.isfinite(angles).sum()]
    if len(order) > 1:
        ticks = [tick for tick in _TICKS_DEG if angles[order[0]] <= tick <= angles[order[-1]]]
        places = np.interp(np.sin(np.radians(ticks)), np.sin(np.radians(angles[order])), fields["map_bins"][order])
        side = axes.secondary_yaxis("right")
        side.set_ticks(places, [str(tick) for tick in ticks])
        side.set_ylabel("Angle at the carrier (deg)")
