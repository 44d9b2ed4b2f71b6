"""`beamsplit estimate`."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from beamsplit.arrays import decibels
from beamsplit.cli import common
from beamsplit.errors import InputError
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.requests.estimation import EstimateJob
from beamsplit.requests.fields import EstimateRequest, intake
from beamsplit.requests.replies.results import Result
from beamsplit.settings import read_limits

# Each user has its own entry of every other array.
_SHARED = ("frequencies_hz", "array_shape", "grid_shape", "positions_m")
_FIGURES = {
    "nmse_db": "NMSE {:.2f} dB",
    "predicted_nmse_db": "predicted NMSE {:.2f} dB",
    "residual_db": "residual {:.2f} dB",
    "noise_power": "noise power {:.3g}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", type=Path, help="a JSON, npz or mat file; - reads standard input")
    parser.add_argument(
        "-o", "--output", type=Path, help="write the result (.json, .npz or .mat) in place of the table"
    )
    parser.add_argument("--plot", type=Path, help="draw the power map (.png or .svg)")
    common.add_field_flags(parser, EstimateRequest, "fields, which win over the file's")


def run(arguments: argparse.Namespace) -> int:
    limits = read_limits()
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, arguments.capture)
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS, arguments.capture)
    data = common.read_file(arguments.capture, limits)
    taken = intake.read(data, common.given_fields(arguments, EstimateRequest), EstimateRequest, limits)
    request = EstimateRequest.parse_matched(taken.fields)
    if plot_format and request.domain == "none":
        raise InputError("--plot needs the channel, which domain=none leaves out. Add --domain angle.")
    with_truth = request.model_copy(update={"include_truth": True}) if plot_format else request
    result = EstimateJob.of(with_truth, limits, taken.held, taken.warnings).run()

    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if plot_format:
        from beamsplit.plots.channel import plot_channel  # Matplotlib takes a second to load.

        common.write_file(arguments.plot, plot_channel(result, plot_format))
    if format:
        kept = result if request.include_truth else replace(result, H_true=None)
        common.write_file(arguments.output, codec.encode(kept.fields(), cast(Format, format)))
    else:
        print(describe(result))
    return 0


def describe(result: Result) -> str:
    """Each user's figures and table of paths."""
    if np.ndim(result.num_paths) == 0:
        return _describe_user(result.algorithm, result.fields())
    per_user = {
        name: value
        for name, value in result.fields().items()
        if isinstance(value, np.ndarray) and name.removeprefix("tx_") not in _SHARED
    }
    return "\n\n".join(
        _describe_user(f"user {user}, {result.algorithm}", {name: value[user] for name, value in per_user.items()})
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
    rows = list(zip(*columns.values(), strict=False))  # The users' padding ends with the path numbers.
    return f"{title}: {count} path{'s' * (count != 1)}, {', '.join(figures)}\n{common.table(list(columns), rows)}"
