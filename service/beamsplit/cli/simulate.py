"""`beamsplit simulate`."""

import argparse
from pathlib import Path
from typing import cast

from beamsplit.cli import common
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.requests.fields import intake
from beamsplit.requests.fields.values import describe_shape
from beamsplit.requests.series.fields import SeriesSpec
from beamsplit.requests.series.simulation import simulation_job
from beamsplit.settings import read_limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, nargs="?", help="a JSON spec (default: the paper's setting)")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the capture to write (.json, .npz or .mat)")
    common.add_field_flags(parser, SeriesSpec, "fields, which win over the spec's")
    paths = parser.add_argument_group("fixed paths, one value each")
    paths.add_argument("--directions", type=float, nargs="+", metavar="X", help="sines of the angles")
    paths.add_argument("--vertical-directions", type=float, nargs="+", metavar="X", help="sines of the elevations")
    for flag in ("--tx-directions", "--tx-vertical-directions"):
        paths.add_argument(flag, type=float, nargs="+", metavar="X", help="the same at the transmitter")
    paths.add_argument("--delays-s", type=float, nargs="+", metavar="X")
    paths.add_argument("--gains", type=complex, nargs="+", metavar="X", help="such as 1 or 0.5+0.2j")
    paths.add_argument(
        "--doppler-hz", type=float, nargs="+", metavar="X", help="needs --slot-period-s or --num-captures"
    )
    paths.add_argument("--angle-rates-deg-s", type=float, nargs="+", metavar="X", help="needs --num-captures")
    paths.add_argument("--distances-m", type=float, nargs="+", metavar="X", help="inf for a plane wave")


def run(arguments: argparse.Namespace) -> int:
    limits = read_limits()
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, arguments.spec)
    data = common.read_file(arguments.spec, limits) if arguments.spec else b"{}"
    taken = intake.read(data, common.given_fields(arguments, SeriesSpec), SeriesSpec, limits, strict=True)
    capture = simulation_job(SeriesSpec.parse_matched(taken.fields), limits).run()
    common.write_file(arguments.output, codec.encode(capture.fields(), cast(Format, format)))
    shapes = f"Y is {describe_shape(capture.Y.shape)}, A is {describe_shape(capture.A.shape)}"
    print(f"{arguments.output}: {shapes}, seed {capture.seed}")
    return 0
