"""`beamsplit track`."""

import argparse
from pathlib import Path
from typing import cast

import numpy as np
from tqdm import tqdm

from beamsplit.cli import common
from beamsplit.errors import InputError
from beamsplit.formats import codec
from beamsplit.formats.codec import Format
from beamsplit.limits import Limits
from beamsplit.requests.series.fields import TrackRequest
from beamsplit.requests.series.job import TrackJob
from beamsplit.requests.series.reply import Track
from beamsplit.settings import read_limits

_FIGURES = {"nmse_db": "NMSE (dB)", "predicted_nmse_db": "predicted (dB)"}
_IDS_SHOWN = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_capture_arguments(parser)
    parser.add_argument(
        "-o", "--output", type=Path, help="write the result (.json, .npz or .mat) in place of the table"
    )
    parser.add_argument("--plot", type=Path, help="draw the paths and the error over time (.png or .svg)")
    parser.add_argument("--state", type=Path, metavar="FILE", help="an earlier result, from whose state to go on")
    parser.add_argument("--times-s", type=float, nargs="+", metavar="X", help="when each capture was taken")
    common.add_field_flags(parser, TrackRequest, "fields, which win over the file's", skip=["state"])


def run(arguments: argparse.Namespace) -> int:
    limits, inputs = read_limits(), (arguments.capture, arguments.calibration)
    format = common.output_format(arguments.output, codec.MEDIA_TYPES, *inputs)
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS, *inputs, arguments.state)
    arguments.state = arguments.state and _state_in(arguments.state, limits)
    taken = common.read_capture(arguments, TrackRequest, limits)
    job = TrackJob.of(TrackRequest.parse_matched(taken.fields), limits, taken.held, taken.warnings)
    with tqdm(total=len(job.times_s), unit="capture") as bar:
        result = job.run(bar.update)

    common.print_warnings(_warnings(result))
    if plot_format:
        from beamsplit.plots.tracks import plot_tracks  # Matplotlib takes a second to load.

        common.write_file(arguments.plot, plot_tracks(result, plot_format))
    if format:
        common.write_file(arguments.output, codec.encode(result.fields(), cast(Format, format)))
    else:
        print(describe(result))
        if result.beam_rate_bps_hz is not None:
            print(f"The beam's rate is {result.beam_rate_bps_hz:.2f} bit/s/Hz. Use -o for its weights.")
    return 0


def _state_in(path: Path, limits: Limits) -> object:
    fields = codec.decode(common.read_file(path, limits), limits)[0]
    if "state" not in fields:
        raise InputError(f"{path} holds no state. Give --state a result that beamsplit track wrote with -o.")
    return fields["state"]


def _warnings(result: Track) -> list[str]:
    """Each text once, after the captures that it concerns."""
    captures: dict[str, list[int]] = {}
    for text, capture in zip(result.warnings, result.warning_captures.tolist(), strict=True):
        captures.setdefault(text, []).append(capture)
    return [
        text if each[0] < 0 else f"capture {each[0]}{f' and {len(each) - 1} more' * (len(each) > 1)}: {text}"
        for text, each in captures.items()
    ]


def describe(result: Track) -> str:
    """A row for each capture."""
    fields = result.fields()
    columns = {
        "capture": list(map(str, range(len(result.times_s)))),
        "time (s)": [f"{time_s:.12g}" for time_s in result.times_s],
        "memory": result.memory,
        **{heading: list(map("{:.1f}".format, fields[name])) for name, heading in _FIGURES.items() if name in fields},
        "paths": list(map(str, result.num_paths)),
        "ids, strongest first": list(map(_ids, result.path_ids)),
    }
    return common.table(list(columns), list(zip(*columns.values(), strict=True)))


def _ids(padded: np.ndarray) -> str:
    ids = padded[padded >= 0]
    return " ".join(map(str, ids[:_IDS_SHOWN])) + " ..." * (len(ids) > _IDS_SHOWN)
