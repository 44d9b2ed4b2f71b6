"""A sweep's curves."""

import io

import numpy as np

from beamsplit.estimators import ALGORITHMS
from beamsplit.formats.tree import Fields
from beamsplit.plots.canvas import drawing

# A field's label, and the unit that its values are divided by.
_AXES = {
    "snr_db": ("SNR (dB)", 1.0),
    "pilot_slots": ("Pilot slots P", 1.0),
    "bandwidth_hz": ("Bandwidth (GHz)", 1e9),
    "carrier_hz": ("Carrier (GHz)", 1e9),
    "beams.delay_lines": ("Delay lines", 1.0),
}
# A metric's label, and the columns of its 95% interval.
_METRICS = {
    "nmse_db": ("NMSE (dB)", ("nmse_low_db", "nmse_high_db")),
    "detection_probability": ("Probability of finding the first direction", ("detection_low", "detection_high")),
    "direction_error": ("RMS direction error", None),
    "elapsed_ms": ("Time an estimate (ms)", None),
    "rate_bps_hz": ("Rate (bit/s/Hz)", ("rate_low_bps_hz", "rate_high_bps_hz")),
}
_BOUNDS = {"crb": "Cramér-Rao bound", "lemma3": "Lemma 3's bound", "true_channel": "True channel"}
_MARKERS, _LINES = "osD^vP*X", ("-", "-.", ":", "--")
_MAX_LEGEND = 24


def plot_curves(rows: list[Fields], varied: list[str], metric: str, title: str, format: str) -> bytes:
    """`metric` against the first varied field: a curve for each algorithm and each value of the others."""
    across = varied[0] if varied else "trials"
    label, unit = _AXES.get(across, (across, 1.0))
    curves: dict[tuple[str, str], list[Fields]] = {}
    for row in sorted(rows, key=lambda row: row[across]):
        if row[metric] is not None:
            rest = "".join(f", {name} = {row[name]:g}" for name in varied[1:])
            curves.setdefault((row["algorithm"], rest), []).append(row)
    variants = list(dict.fromkeys(rest for _, rest in curves))

    output = io.BytesIO()
    with drawing(output, format, (7.6, 4.6)) as figure:
        axes = figure.add_subplot(title=title, xlabel=label, ylabel=_METRICS[metric][0])
        for (name, rest), points in curves.items():

            def column(key: str, points: list[Fields] = points) -> np.ndarray:
                return np.array([point[key] for point in points], float)

            index = list(ALGORITHMS).index(name) if name in ALGORITHMS else None
            colour = "black" if index is None else f"C{index}"
            axes.plot(
                column(across) / unit,
                column(metric),
                color=colour,
                linestyle=_LINES[(variants.index(rest) + (3 if index is None else 0)) % len(_LINES)],
                marker="." if index is None else _MARKERS[index % len(_MARKERS)],
                markersize=5,
                markerfacecolor="none",
                label=_BOUNDS.get(name, name) + rest,
            )
            if interval := _METRICS[metric][1]:
                axes.fill_between(
                    column(across) / unit,
                    column(interval[0]),
                    column(interval[1]),
                    color=colour,
                    alpha=0.15,
                    linewidth=0,
                )
        if not curves:
            axes.text(0.5, 0.5, "No results yet", ha="center", transform=axes.transAxes)
        elif _METRICS[metric][1] is None and any(row[metric] for row in rows):
            axes.set_yscale("log")
        if 0 < len(curves) <= _MAX_LEGEND:
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
        axes.grid(alpha=0.3)
    return output.getvalue()
