"""`beamsplit sweep`."""

import argparse
import sys
import tempfile
from pathlib import Path

from tqdm import tqdm

from beamsplit.cli import common
from beamsplit.errors import InputError, UnavailableError
from beamsplit.formats import json
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.requests.fields import EstimatorOptions, intake, values
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.settings import Settings, read_limits, read_settings
from beamsplit.sweeps.dispatch import check_scheduler
from beamsplit.sweeps.presets import PRESETS
from beamsplit.sweeps.request import CURVES, SweepRequest
from beamsplit.sweeps.store import Store, Sweep
from beamsplit.sweeps.study import Study
from beamsplit.sweeps.summary import render

_COLUMNS = {
    "algorithm": "{}",
    "trials": "{}",
    "nmse_db": "{:.2f}",
    "nmse_low_db": "{:.2f}",
    "nmse_high_db": "{:.2f}",
    "direction_error": "{:.2e}",
    "detection_probability": "{:.3f}",
    "elapsed_ms": "{:.1f}",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", nargs="?", help=f"a preset ({', '.join(PRESETS)}) or a JSON file")
    parser.add_argument("--vary", action="append", metavar="FIELD=A,B,...", help="repeat it for a grid")
    parser.add_argument("--algorithms", nargs="+", metavar="NAME", help=f"any of: {', '.join(CURVES)}")
    parser.add_argument("--workers", type=int, help="local processes (default: the CPUs available)")
    parser.add_argument("-o", "--output", type=Path, help="write the results (.csv or .json) in place of the table")
    parser.add_argument("--plot", type=Path, help="draw the curves (.png or .svg)")
    common.add_field_flags(parser, SweepRequest, "the sweep", skip=["preset"])
    common.add_field_flags(parser, SimulationSpec, "the simulation", skip=["seed"])
    common.add_field_flags(parser, EstimatorOptions, "the estimators", skip=["num_paths"])


def run(arguments: argparse.Namespace) -> int:
    settings, limits = read_settings(), read_limits()
    if arguments.workers is not None:
        if arguments.workers < 1:
            raise InputError(f"--workers is {arguments.workers}; expected 1 or more.")
        settings = settings.model_copy(update={"sweep_workers": arguments.workers})
    format = common.output_format(arguments.output, ("csv", "json"), Path(arguments.study or ""))
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS)
    study = _read_study(arguments, limits)
    with tempfile.TemporaryDirectory(prefix="beamsplit-sweep-") as folder:
        store = Store(Path(folder))
        sweep = _drive(settings, store, store.add(study, limits), limits)
        rows = store.results(sweep)

    if plot_format:
        common.write_file(arguments.plot, render(study, rows, plot_format))
    if format:
        content = render(study, rows, format) if format == "csv" else json.encode(sweep.fields() | {"results": rows})
        common.write_file(arguments.output, content)
    else:
        columns = dict.fromkeys(study.vary, "{:g}") | _COLUMNS
        cells = [
            ["" if row[name] is None else form.format(row[name]) for name, form in columns.items()] for row in rows
        ]
        print(common.table(list(columns), cells))
    if sweep.status != "done":
        print(f"beamsplit: the sweep stopped at {sweep.done} of {study.total} trials. {sweep.message}", file=sys.stderr)
    return int(sweep.status != "done")


def _read_study(arguments: argparse.Namespace, limits: Limits) -> Study:
    fields: Fields = {}
    if arguments.study in PRESETS:
        fields["preset"] = arguments.study
    elif arguments.study:
        if not Path(arguments.study).is_file():
            raise InputError(f"{arguments.study} is neither a file nor a preset ({', '.join(PRESETS)}).")
        fields = intake.read(
            common.read_file(Path(arguments.study), limits), [], SweepRequest, limits, strict=True
        ).fields
    elif not arguments.vary:
        raise InputError(f"Name a preset ({', '.join(PRESETS)}) or a JSON file, or give --vary.")
    fields |= common.given_fields(arguments, SweepRequest)
    if arguments.algorithms:
        fields["algorithms"] = ",".join(arguments.algorithms)
    if arguments.vary:
        fields["vary"] = {
            name: listed.split(",") for name, _, listed in (entry.partition("=") for entry in arguments.vary)
        }
    for group, flags in (
        ("simulation", common.given_fields(arguments, SimulationSpec, skip=["seed"])),
        ("options", common.given_fields(arguments, EstimatorOptions, skip=["num_paths"])),
    ):
        fields[group] = values.mapping(group, fields.get(group) or {}) | dict(flags)
    return SweepRequest.parse_matched(fields).study(limits)


def _drive(settings: Settings, store: Store, sweep: Sweep, limits: Limits) -> Sweep:
    """Run with a progress bar. Ctrl-C, or the loss of the cluster, keeps the trials so far."""
    if settings.scheduler:
        check_scheduler(settings.scheduler)
    from beamsplit.sweeps.runner import drive, open_cluster  # A refused sweep need not wait for Dask to load.

    try:
        with (
            open_cluster(settings) as client,
            tqdm(total=sweep.study.total, unit="trial", desc=f"seed {sweep.study.seed}") as bar,
        ):
            drive(client, store, sweep, limits, lambda done: bar.update(done - bar.n))
    except KeyboardInterrupt:
        store.set_status(sweep.id, "cancelled", "It was interrupted.")
    except UnavailableError as error:
        store.set_status(sweep.id, "failed", str(error))
    return store.get(sweep.id)
