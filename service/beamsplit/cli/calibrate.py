"""`beamsplit calibrate`."""

import argparse
from pathlib import Path
from typing import cast

import numpy as np

from beamsplit.cli import common
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.requests.calibration import CalibrationJob
from beamsplit.requests.fields.calibrate import REFERENCE_FIELDS, CalibrateRequest
from beamsplit.requests.replies.calibration import Calibration
from beamsplit.settings import read_limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_capture_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, help="the calibration to write (.json, .npz or .mat)")
    parser.add_argument("--plot", type=Path, help="draw the responses (.png or .svg)")
    references = parser.add_argument_group("the strongest path: one value, or one for each capture")
    for name in REFERENCE_FIELDS:
        about = CalibrateRequest.model_fields[name].description
        references.add_argument("--" + name.replace("_", "-"), type=float, nargs="+", metavar="X", help=about)
    common.add_field_flags(parser, CalibrateRequest, "fields, which win over the file's", REFERENCE_FIELDS)


def run(arguments: argparse.Namespace) -> int:
    limits, inputs = read_limits(), (arguments.capture, arguments.calibration)
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, *inputs)
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS, *inputs)
    taken = common.read_capture(arguments, CalibrateRequest, limits)
    request = CalibrateRequest.parse_matched(taken.fields)
    calibration = CalibrationJob.of(request, limits, taken.held, taken.warnings).run()

    common.print_warnings(calibration.warnings)
    if format:
        common.write_file(arguments.output, codec.encode(calibration.fields(), cast(Format, format)))
    if plot_format:
        from beamsplit.plots.hardware import plot_calibration  # Matplotlib takes a second to load.

        common.write_file(arguments.plot, plot_calibration(calibration, plot_format))
    print(describe(calibration))
    return 0


def describe(calibration: Calibration) -> str:
    counts = {
        "antenna": calibration.antenna_gains,
        "chain": calibration.chain_gains,
        "subcarrier": calibration.passband,
    }
    sizes = [f"{len(each)} {name}{'s' * (len(each) > 1)}" for name, each in counts.items() if each is not None]
    dead = ", ".join(map(str, np.ravel(calibration.dead_antennas))) or "none"
    return (
        f"{', '.join(sizes)}: predicted error {calibration.predicted_error_db:.1f} dB, "
        f"residual {calibration.residual_db:.1f} dB\ndead antennas: {dead}"
    )
