"""`beamsplit sweep`."""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import get_args

from beamsplit.cli import common
from beamsplit.cli.sweep_progress import run_to_end
from beamsplit.errors import InputError
from beamsplit.formats import json
from beamsplit.formats.tree import Fields
from beamsplit.limits import Limits
from beamsplit.requests.beamforming.fields import BeamOptions
from beamsplit.requests.fields import EstimatorOptions, intake, values
from beamsplit.requests.fields.simulation import SimulationSpec
from beamsplit.settings import read_limits, read_settings
from beamsplit.sweeps.dispatch import check_scheduler
from beamsplit.sweeps.presets import PRESETS
from beamsplit.sweeps.request import CURVES, SweepRequest
from beamsplit.sweeps.store import OldTrials, Store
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
    group = parser.add_argument_group("sweeps in BEAMSPLIT_DATA_DIR, which a service may share")
    stored = group.add_mutually_exclusive_group()
    stored.add_argument("--store", action="store_true", help="keep this sweep there, so that it can be resumed")
    stored.add_argument("--list", action="store_true", help="list them, newest first")
    stored.add_argument("--resume", metavar="ID", help="run the trials that one lacks, and give its results")
    stored.add_argument("--remove", metavar="ID", help="delete one that has ended")
    group.add_argument("--old-trials", choices=get_args(OldTrials), help="with --resume, if another version ran some")
    common.add_field_flags(parser, SweepRequest, "the sweep", skip=["preset"])
    common.add_field_flags(parser, SimulationSpec, "the simulation", skip=["seed"])
    common.add_field_flags(parser, EstimatorOptions, "the estimators", skip=["num_paths"])
    beams = parser.add_argument_group("the beams, whose rate is then measured")
    for name, field in BeamOptions.model_fields.items():
        beams.add_argument(f"--beams-{name.replace('_', '-')}", metavar="X", help=field.description)


def run(arguments: argparse.Namespace) -> int:
    settings, limits = read_settings(), read_limits()
    if arguments.workers is not None:
        if arguments.workers < 1:
            raise InputError(f"--workers is {arguments.workers}; expected 1 or more.")
        settings = settings.model_copy(update={"sweep_workers": arguments.workers})
    format = common.output_format(arguments.output, ("csv", "json"), Path(arguments.study or ""))
    plot_format = common.output_format(arguments.plot, common.PLOT_FORMATS)
    _refuse_idle_flags(arguments)
    store = Store(settings.data_dir)
    if arguments.list:
        listed = [[s.id, s.created, s.status, f"{s.done}/{s.study.total}"] for s in store.recent(-1)]
        print(common.table(["id", "created", "status", "trials"], listed))
        return 0
    if arguments.remove is not None:
        store.remove(arguments.remove)
        return 0
    study = store.get(arguments.resume).study if arguments.resume is not None else _read_study(arguments, limits)
    if settings.scheduler:
        check_scheduler(settings.scheduler)
    with ExitStack() as stack:
        if arguments.resume:
            sweep = store.get(arguments.resume)
            sweep = sweep if sweep.status == "done" else store.resume(sweep.id, limits, arguments.old_trials)
        else:
            if not arguments.store:
                store = Store(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="beamsplit-sweep-"))))
            sweep = store.add(study, limits)
            if arguments.store:
                print(f"Stored as sweep {sweep.id}.", file=sys.stderr)
        sweep = run_to_end(settings, store, sweep, limits)
        rows = store.results(sweep)

    if plot_format:
        common.write_file(arguments.plot, render(study, rows, plot_format))
    if format:
        content = render(study, rows, format) if format == "csv" else json.encode(sweep.fields() | {"results": rows})
        common.write_file(arguments.output, content)
    else:
        columns = dict.fromkeys(study.vary, "{:g}") | _COLUMNS
        columns |= {} if study.beams is None else {"rate_bps_hz": "{:.3f}"}
        cells = [
            ["" if row[name] is None else form.format(row[name]) for name, form in columns.items()] for row in rows
        ]
        print(common.table(list(columns), cells))
    if sweep.status != "done":
        print(f"beamsplit: the sweep stopped at {sweep.done} of {study.total} trials. {sweep.message}", file=sys.stderr)
    return int(sweep.status != "done")


def _refuse_idle_flags(arguments: argparse.Namespace) -> None:
    if arguments.old_trials and arguments.resume is None:
        raise InputError("--old-trials goes with --resume.")
    for action in ("list", "remove", "resume"):
        if getattr(arguments, action) not in (None, False):
            read = {"command", "run", "store", "list", action}
            read |= {"old_trials", "workers", "output", "plot"} if action == "resume" else set()
            for name, value in vars(arguments).items():
                if value is not None and name not in read:
                    flag = "A study" if name == "study" else f"--{name.replace('_', '-')}"
                    raise InputError(f"{flag} has no effect with --{action}. Leave it out.")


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
    beams = {name: getattr(arguments, f"beams_{name}") for name in BeamOptions.model_fields}
    if given := {name: value for name, value in beams.items() if value is not None}:
        fields["beams"] = values.mapping("beams", fields.get("beams") or {}) | given
    return SweepRequest.parse_matched(fields).study(limits)
