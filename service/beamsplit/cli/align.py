"""`beamsplit align`."""

import argparse
from pathlib import Path
from typing import cast

from beamsplit.cli import common
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.requests.aligning.fields import AlignRequest
from beamsplit.requests.aligning.job import AlignJob
from beamsplit.requests.aligning.reply import Alignment
from beamsplit.settings import read_limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_capture_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, help="the directions and the beam to write (.json, .npz or .mat)")
    parser.add_argument("--plot", type=Path, help="draw where the strongest path may be (.png or .svg)")
    common.add_field_flags(parser, AlignRequest, "fields, which win over the file's")


def run(arguments: argparse.Namespace) -> int:
    limits, inputs = read_limits(), (arguments.capture, arguments.calibration)
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, *inputs)
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS, *inputs)
    taken = common.read_capture(arguments, AlignRequest, limits)
    found = AlignJob.of(AlignRequest.parse_matched(taken.fields), limits, taken.held, taken.warnings).run()

    common.print_warnings(found.warnings)
    if format:
        common.write_file(arguments.output, codec.encode(found.fields(), cast(Format, format)))
    if plot_format:
        from beamsplit.plots.alignment import plot_probability  # Matplotlib takes a second to load.

        common.write_file(arguments.plot, plot_probability(found, plot_format))
    print(describe(found))
    return 0


def describe(found: Alignment) -> str:
    columns = {"angle (deg)": found.angles_deg, "standard error": found.angles_std_deg}
    if found.elevations_deg is not None:
        columns = {"azimuth (deg)": found.azimuths_deg, "elevation (deg)": found.elevations_deg}
    columns["power (dB)"] = found.powers_db
    rows = [[str(path), *(f"{each[path]:.2f}" for each in columns.values())] for path in range(found.num_paths)]
    return f"confidence {found.confidence:.2f}\n{common.table(['path', *columns], rows)}"
