"""Each path's angle and delay over time, and the error."""

import io

import numpy as np

from beamsplit.plots.canvas import drawing
from beamsplit.requests.series.reply import Track

# Those that bring the most energy get a colour and a name. The rest are grey.
_NAMED = 8


def plot_tracks(track: Track, format: str = "png") -> bytes:
    """Without a shared clock each capture has a delay of its own, so the delays are drawn on the tracker's clock."""
    output, times_s, ids = io.BytesIO(), track.times_s - track.times_s[0], track.path_ids
    named, places = np.unique(ids[ids >= 0], return_inverse=True)
    energies = np.bincount(places, np.abs(track.gains[ids >= 0]) ** 2, len(named))
    delays_s = track.delays_s - track.clock_offsets_s[:, None]
    with drawing(output, format, (8.0, 8.0)) as figure:
        angles, delays, errors = figure.subplots(3, sharex=True)
        for rank, path in enumerate(named[np.argsort(-energies)]):
            captures, columns = np.nonzero(ids == path)
            colour, label = (f"C{rank + (rank >= 7)}", f"path {path}") if rank < _NAMED else ("#b4bac4", None)
            style = {"color": colour, "marker": ".", "markersize": 4, "linewidth": 1, "zorder": 3 - rank / len(named)}
            angles.plot(
                times_s[captures], np.unwrap(track.angles_deg[captures, columns], period=360), label=label, **style
            )
            wrapped_s = _continuous(delays_s[captures, columns], track.delay_period_s)
            delays.plot(times_s[captures], wrapped_s * 1e9, **style)
        if len(named):
            angles.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        else:
            angles.text(0.5, 0.5, "No paths were followed.", transform=angles.transAxes, ha="center")
        if track.nmse_db is not None:
            errors.plot(times_s, track.nmse_db, ".-", color="#1c2330", linewidth=1, label="true")
        errors.plot(times_s, track.predicted_nmse_db, ".--", color="#1f5fbf", linewidth=1, label="predicted")
        lost = track.warning_captures[np.array(track.warning_codes, str) == "track_lost"]
        if len(lost):
            errors.plot(
                times_s[lost], track.predicted_nmse_db[lost], "x", color="#b3261e", markersize=9, label="track lost"
            )
        errors.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        errors.set_xlabel("Time since the first capture (s)")
        for axes, label in ((angles, "Angle (deg)"), (delays, "Delay (ns)"), (errors, "NMSE (dB)")):
            axes.set_ylabel(label)
            axes.grid(alpha=0.3)
    return output.getvalue()


def _continuous(delays_s: np.ndarray, period_s: float | None) -> np.ndarray:
    """One path's delays, without jumps of a whole period, and starting within the first."""
    if not period_s:
        return delays_s
    return np.unwrap(delays_s, period=period_s) - period_s * np.floor(delays_s[0] / period_s + 0.02)
