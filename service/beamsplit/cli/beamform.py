"""`beamsplit beamform`."""

import argparse
from pathlib import Path
from typing import cast

from beamsplit.cli import common
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.requests.beamforming.fields import BeamformRequest, ChannelFields
from beamsplit.requests.beamforming.job import BeamformJob
from beamsplit.requests.beamforming.reply import Beams, compared
from beamsplit.requests.fields import intake
from beamsplit.settings import read_limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("channel", type=Path, help="an estimate's result, or any file with H; - reads standard input")
    parser.add_argument("-o", "--output", type=Path, help="the weights and rates to write (.json, .npz or .mat)")
    parser.add_argument("--plot", type=Path, help="draw the gain against frequency (.png or .svg)")
    common.add_field_flags(parser, ChannelFields, "fields, which win over the file's")


def run(arguments: argparse.Namespace) -> int:
    limits = read_limits()
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, arguments.channel)
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS, arguments.channel)
    flags = common.given_fields(arguments, ChannelFields)
    taken = intake.read(common.read_file(arguments.channel, limits), flags, BeamformRequest, limits)
    beams = BeamformJob.of(BeamformRequest.parse_matched(taken.fields), limits, taken.held, taken.warnings).run()

    common.print_warnings(beams.warnings)
    if format:
        common.write_file(arguments.output, codec.encode(beams.fields(), cast(Format, format)))
    if plot_format:
        from beamsplit.plots.beams import plot_gains  # Matplotlib takes a second to load.

        common.write_file(arguments.plot, plot_gains(beams, plot_format))
    print(describe(beams))
    return 0


def describe(beams: Beams) -> str:
    """A row for each kind of weights, and the returned weights on the true channel."""
    rates = {name: rate for name, _, rate in compared(beams)}
    if beams.true_rate_bps_hz is not None:
        rates["returned weights on H_true"] = beams.true_rate_bps_hz
    rows = [[name, f"{rate:.2f}", f"{rate / beams.digital_rate_bps_hz:.0%}"] for name, rate in rates.items()]
    return common.table(["weights", "rate (bit/s/Hz)", "of digital"], rows)
