"""`beamsplit estimate`."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, cast

import numpy as np

from beamsplit.arrays import decibels
from beamsplit.cli import common
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest
from beamsplit.requests.replies.results import Result, of_user
from beamsplit.settings import read_limits

_FIGURES = {
    "nmse_db": "NMSE {:.2f} dB",
    "predicted_nmse_db": "predicted NMSE {:.2f} dB",
    "residual_db": "residual {:.2f} dB",
    "noise_power": "noise power {:.3g}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_capture_arguments(parser)
    parser.add_argument(
        "-o", "--output", type=Path, help="write the result (.json, .npz or .mat) in place of the table"
    )
    parser.add_argument("--plot", type=Path, help="draw the power maps and any responses (.png or .svg)")
    common.add_field_flags(parser, EstimateRequest, "fields, which win over the file's")


def run(arguments: argparse.Namespace) -> int:
    limits, inputs = read_limits(), (arguments.capture, arguments.calibration)
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, *inputs)
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS, *inputs)
    taken = common.read_capture(arguments, EstimateRequest, limits)
    request = EstimateRequest.parse_matched(taken.fields)
    to_draw = request.model_copy(update={"include_truth": True, "include_maps": True}) if plot_format else request
    result = EstimateJob.of(to_draw, limits, taken.held, taken.warnings).run()

    common.print_warnings(result.warnings)
    if plot_format:
        from beamsplit.plots.channel import plot_channel  # Matplotlib takes a second to load.

        common.write_file(arguments.plot, plot_channel(result, plot_format))
    if format:
        common.write_file(arguments.output, codec.encode(_asked_for(result, request), cast(Format, format)))
    else:
        print(describe(result))
    return 0


def _asked_for(result: Result, request: EstimateRequest) -> dict[str, Any]:
    """Without what was added only for the plot."""

    def is_wanted(name: str) -> bool:
        if name == "frequencies_hz":
            return request.include_maps or result.H is not None
        return (request.include_maps or "map_" not in name) and (request.include_truth or "_true" not in name)

    return {name: value for name, value in result.fields().items() if is_wanted(name)}


def describe(result: Result) -> str:
    """Each user's figures and table of paths."""
    if np.ndim(result.num_paths) == 0:
        return _describe_user(result.algorithm, result.fields())
    return "\n\n".join(
        _describe_user(f"user {user}, {result.algorithm}", of_user(result.fields(), user))
        for user in range(len(result.num_paths))
    )


def _angle_columns(fields: dict[str, Any]) -> dict[str, Iterable[str]]:
    """A plain line has one angle, and any other array an azimuth and an elevation."""
    if "azimuths_deg" not in fields:
        return {
            "direction": map("{:.6f}".format, fields["directions"]),
            "angle (deg)": map("{:.3f}".format, fields["angles_deg"]),
            "bin": map(str, fields["grid_indices"]),
        }
    return {
        f"{end.replace('_', ' ')}{angle} (deg)": map("{:.3f}".format, fields[f"{end}{angle}s_deg"])
        for end in ("", "tx_")
        for angle in ("azimuth", "elevation")
        if f"{end}{angle}s_deg" in fields
    }


def _describe_user(title: str, fields: dict[str, Any]) -> str:
    count = int(fields["num_paths"])
    figures = [template.format(fields[name]) for name, template in _FIGURES.items() if name in fields]
    figures = [figure.replace("residual -inf dB", "exact fit") for figure in figures]
    columns: dict[str, Iterable[str]] = {"path": map(str, range(count)), **_angle_columns(fields)}
    if "gains" in fields:
        columns |= {
            "delay (ns)": map("{:.4f}".format, fields["delays_s"] * 1e9),
            "gain (dB)": (f"{2 * decibels(abs(gain)):.2f}" for gain in fields["gains"]),
            "phase (deg)": map("{:.1f}".format, np.angle(fields["gains"], deg=True)),
        }
    for name, heading in (("distances_m", "distance (m)"), ("tx_distances_m", "tx distance (m)")):
        if name in fields:
            columns[heading] = [f"{value:.2f}" if np.isfinite(value) else "far" for value in fields[name]]
    if "doppler_hz" in fields:
        columns["Doppler (Hz)"] = [f"{value:.1f}" if np.isfinite(value) else "-" for value in fields["doppler_hz"]]
    rows = list(zip(*columns.values(), strict=False))  # The users' padding ends with the path numbers.
    if count > 1 and "k_factor_db" in fields:
        figures.append(f"delay spread {fields['rms_delay_spread_s'] * 1e9:.2f} ns")
        figures.append(f"angle spread {fields['angle_spread_deg']:.1f} deg, K-factor {fields['k_factor_db']:.1f} dB")
    return f"{title}: {count} path{'s' * (count != 1)}, {', '.join(figures)}\n{common.table(list(columns), rows)}"
