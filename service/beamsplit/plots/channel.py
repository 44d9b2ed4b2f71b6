"""A result's maps, each with the truth beside it, and the responses of its hardware."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import SubFigure

from beamsplit.arrays import RealArray
from beamsplit.formats.tree import Fields
from beamsplit.plots import bins, hardware
from beamsplit.plots.canvas import drawing
from beamsplit.plots.marks import mark_paths
from beamsplit.requests.replies.results import Result, of_user

RANGE_DB = 50.0
_ROW_HEIGHT = 3.7


@dataclass(frozen=True, eq=False)
class _Picture:
    """The map called `name`. Each axis is a label and the middles of its cells."""

    name: str
    across: tuple[str, RealArray]
    up: tuple[str, RealArray]
    marks: tuple[RealArray, RealArray] | None = None


def plot_channel(result: Result, format: str = "png") -> bytes:
    """The first user's. Without `include_maps`, a line's result still gives the map of its angle bins."""
    fields, title = of_user(result.fields(), 0), result.algorithm + ", user 0" * (np.ndim(result.residual_db) > 0)
    if "map_delay_db" not in fields:
        fields |= bins.bin_fields(fields)
    if "nmse_db" in fields:
        title += f": NMSE {fields['nmse_db']:.1f} dB"
    elif "predicted_nmse_db" in fields:
        title += f": predicted NMSE {fields['predicted_nmse_db']:.1f} dB"
    pictures, with_truth = _pictures(fields), any(name.startswith("map_true") for name in fields)
    heights = [_ROW_HEIGHT] * len(pictures) + [hardware.HEIGHT] * hardware.has_responses(fields)
    width = 10.8 if with_truth or len(heights) > len(pictures) else 7.0

    output = io.BytesIO()
    with drawing(output, format, (width, sum(heights))) as figure:
        rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for row, picture in zip(rows, pictures, strict=False):
            _draw(row, picture, fields, title if picture is pictures[0] else "Estimate")
        if len(rows) > len(pictures):
            hardware.draw_responses(rows[-1], fields, fields["frequencies_hz"])
    return output.getvalue()


def _pictures(fields: Fields) -> list[_Picture]:
    pictures = []
    for end, words in (("", "{} (deg)"), ("tx_", "Departure {} (deg)")):
        if f"{end}map_delay_db" not in fields:
            continue
        planar, marked = f"{end}map_sky_db" in fields, fields[f"{end}map_path_angles_deg"]
        angles = words.format("azimuth" if planar else "angle").capitalize(), fields[f"{end}map_angles_deg"]
        if planar:
            elevations = words.format("elevation").capitalize(), fields[f"{end}map_elevations_deg"]
            pictures.append(_Picture(f"{end}map_sky_db", angles, elevations, (marked, fields[f"{end}elevations_deg"])))
        delays, marks = ("Delay (ns)", fields["map_delays_s"] * 1e9), (fields["map_path_delays_s"] * 1e9, marked)
        pictures.append(_Picture(f"{end}map_delay_db", delays, angles, marks))
    if "map_bins_db" in fields:
        frequencies = "Frequency (GHz)", fields["map_frequencies_hz"] / 1e9
        pictures.append(_Picture("map_bins_db", frequencies, ("Angle bin", fields["map_bins"])))
    return pictures


def _draw(figure: SubFigure, picture: _Picture, fields: Fields, title: str) -> None:
    names = {title: picture.name, "Truth": picture.name.replace("map_", "map_true_")}
    maps = {heading: fields[name] for heading, name in names.items() if name in fields}
    peak = np.nan_to_num(max(values.max() for values in maps.values()), neginf=0)
    panels = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    edges = _edges(picture.across[1]), _edges(picture.up[1])
    for axes, (heading, values) in zip(panels, maps.items(), strict=True):
        levels = np.maximum(values - peak, -RANGE_DB)
        mesh = axes.pcolormesh(*edges, levels, vmin=-RANGE_DB, vmax=0, cmap="viridis", rasterized=True)
        axes.set(title=heading, xlabel=picture.across[0], xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    panels[0].set_ylabel(picture.up[0])
    if picture.marks is None:
        bins.draw_tracks(panels[0], fields)
        bins.label_degrees(panels[-1], fields)
    else:
        mark_paths(panels[0], *picture.marks)
    figure.colorbar(mesh, ax=panels, label="Power (dB from the peak)")


def _edges(middles: RealArray) -> RealArray:
    if len(middles) == 1:
        return middles + np.array([-0.5, 0.5])
    halves = np.diff(middles) / 2
    return np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]
